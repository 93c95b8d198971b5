#include <unbound.h>

#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/dns/unbound.h"
#include "csyncd/parent/open.h"
#include "csyncd/service/service.h"

static bool on_begin(struct source_sink *sink, bool whole)
{
    (void)sink;
    (void)whole;
    return true;
}

static bool on_record(struct source_sink *sink, const struct record *record)
{
    (void)sink;
    (void)record;
    return true;
}

static bool check_source(const struct parent_config *parent, struct error *error)
{
    struct source_sink sink = {on_begin, on_record, on_record};
    char version[MAX_SOURCE_VERSION] = "";
    struct source *source = source_open(parent, NULL);
    enum refresh end = source->refresh(source, version, &sink, error);
    source->close(source);
    return end != REFRESH_FAILED;
}

static bool check_backend(const struct parent_config *parent, struct error *error)
{
    struct backend *backend = backend_open(parent, NULL);
    bool works = backend->check(backend, error);
    backend->close(backend);
    return works;
}

static bool check_parent(const struct invocation *invocation, const struct parent_config *parent)
{
    struct error error;
    bool works = check_source(parent, &error) && check_backend(parent, &error);
    if (!works) {
        log_error("parent %s: %s", NAME_TEXT(&parent->zone), error.text);
    }
    if (works || invocation->json) {
        print_done(invocation->json,
                   json_pack("{so sb ss?}", "parent", json_name(&parent->zone), "ok", works,
                             "error", works ? NULL : error.text),
                   "Parent %s: its source (%s) can be read, and its backend (%s) answers.",
                   NAME_TEXT(&parent->zone), source_kind_name(parent->source),
                   backend_kind_name(parent->backend));
    }
    return works;
}

static enum exit_status run(struct invocation *invocation)
{
    const struct config *config = invocation->config;
    if (!command_has_parents(config)) {
        return EXIT_USAGE;
    }
    struct error error;
    struct ub_ctx *resolver = mem_checked(ub_ctx_create());
    bool usable = unbound_configure(resolver, &config->resolver, 1, &error);
    ub_ctx_delete(resolver);
    if (!usable || !listeners_check(config, &error)) {
        return command_fail(EXIT_USAGE, "%s: %s", config->path, error.text);
    }
    print_done(invocation->json,
               json_pack("{so sb sI}", "config", json_printable(config->path), "ok", true,
                         "parents", (json_int_t)config->parents.count),
               "%s is valid, with %zu parent%s.", config->path, config->parents.count,
               config->parents.count == 1 ? "" : "s");
    enum exit_status status = EXIT_DONE;
    FOR_EACH (parent, &config->parents) {
        if (command_option(invocation, "connect") != NULL && !check_parent(invocation, parent)) {
            status = EXIT_FAILED;
        }
    }
    return status;
}

const struct command COMMAND_CHECKCONF = {
    .name = "checkconf",
    .arguments = "",
    .summary = "Check the configuration",
    .options = {{"connect", NULL, "also try each parent's source and backend, changing nothing"}},
    .needs_secrets = true,
    .run = run,
};
