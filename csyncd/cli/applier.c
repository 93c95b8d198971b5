#include "csyncd/cli/applier.h"

#include <unistd.h>

#include "csyncd/service/webhook/delivery.h"

int applier_open(struct invocation *invocation, enum applier role)
{
    /* A database that cannot be used is left without so much as a lock file beside it. */
    if (command_db(invocation, DB_CREATE) == NULL) {
        return -1;
    }
    char error[MAX_DB_ERROR];
    int lock = db_lock_take(invocation->config->database, role, error);
    if (lock < 0) {
        log_error("%s", error);
    }
    return lock;
}

static enum exit_status run_engine(struct invocation *invocation,
                                   const struct engine_options *options, applier_setup *setup)
{
    struct engine_stats stats = {0};
    struct error error;
    struct engine *engine = engine_new(invocation->config, invocation->db, &stats, options, &error);
    if (engine == NULL) {
        return command_fail(EXIT_FAILED, "%s", error.text);
    }
    setup(engine, options->context);
    bool succeeded = engine_run(engine);
    engine_free(engine);
    return succeeded ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status applier_run(struct invocation *invocation, const struct engine_options *options,
                             applier_setup *setup)
{
    if (options->dry_run) {
        return command_db(invocation, DB_SCRATCH) != NULL ? run_engine(invocation, options, setup)
                                                          : EXIT_FAILED;
    }
    int lock = applier_open(invocation, APPLIER_COMMAND);
    if (lock < 0) {
        return EXIT_FAILED;
    }
    struct error error;
    struct webhooks *webhooks = webhooks_open(invocation->config, &error);
    enum exit_status status = webhooks != NULL ? run_engine(invocation, options, setup)
                                               : command_fail(EXIT_FAILED, "%s", error.text);
    if (webhooks != NULL && !webhooks_deliver_due(webhooks)) {
        status = EXIT_FAILED;
    }
    webhooks_close(webhooks);
    close(lock);
    return status;
}
