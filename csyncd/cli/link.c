#include <inttypes.h>

#include "csyncd/action/approval.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/service/common/credentials.h"

static enum exit_status run(struct invocation *invocation)
{
    int64_t id = 0;
    if (!command_parse_id(&id, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    if (invocation->config->http.listen.count == 0) {
        return command_fail(EXIT_USAGE, "%s: a link needs the console, but http has no listener",
                            invocation->config->path);
    }
    struct db *db = command_begin(invocation, DB_WRITE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    json_t *link = NULL;
    struct db_pending pending;
    bool found = db_pending_find(db, id, &pending);
    if (found && approval_needs_operator(invocation->config, &pending.child)) {
        log_error("a link would be of no use: " ONLY_OPERATORS_APPROVE);
    } else if (found && pending.state == PENDING_WAITING) {
        link = link_create(db, invocation->config, &pending, 0, command_actor("command").text);
    } else if (found) {
        log_error("pending change %" PRId64 " has already been %s", id,
                  pending_state_name(pending.state));
    } else if (!db_failed(db)) {
        log_error("there is no pending change %" PRId64, id);
    }
    db_pending_free(&pending);
    enum exit_status status = command_end(db, link != NULL ? EXIT_DONE : EXIT_FAILED);
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_incref(link), "%s", json_text(link, "url"));
    }
    json_decref(link);
    return status;
}

const struct command COMMAND_LINK = {
    .name = "link",
    .arguments = "PENDING-ID",
    .summary = "Print a single-use link at which someone else can decide",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = run,
};
