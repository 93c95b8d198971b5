#include "csyncd/child/reach.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/parent/open.h"
#include "csyncd/parent/registrations/file.h"
#include "csyncd/parent/sample.h"

static bool check_source(const struct parent_config *parent, struct change *sample,
                         struct error *error)
{
    struct source *source = source_open(parent, NULL);
    bool works = sample_take(source, &parent->zone, sample, error);
    source->close(source);
    return works;
}

static bool begin_reading(struct source_sink *sink, bool whole)
{
    (void)sink;
    return whole;
}

static bool pass_over(struct source_sink *sink, const struct record *record)
{
    (void)sink;
    (void)record;
    return true;
}

static bool check_registrations(const struct parent_config *parent, struct error *error)
{
    struct source *source = registrations_open(parent, NULL);
    struct source_sink sink = {begin_reading, .add = pass_over};
    bool works =
        source->refresh(source, (char[MAX_SOURCE_VERSION]){0}, &sink, error) != REFRESH_FAILED;
    source->close(source);
    return works;
}

static bool try_sample(const struct parent_config *parent, struct backend *backend,
                       const struct change *sample, struct error *error)
{
    if (backend->probe == NULL || sample->before.count == 0) {
        return true;
    }
    enum parent_status status = backend->probe(backend, sample, error);
    if (status == PARENT_OK) {
        return true;
    }
    error_set(error, "a change to %s would fail: %s", NAME_TEXT(&sample->child), error->text);
    bool may_lag = parent->source != SOURCE_TRANSFER && parent->source != SOURCE_POWERDNS;
    bool may_pass = status == PARENT_LOCKED || status == PARENT_PENDING ||
                    (status == PARENT_CONFLICT && may_lag);
    if (may_pass) {
        log_warning("parent %s: %s%s", NAME_TEXT(&parent->zone), error->text,
                    status == PARENT_CONFLICT ? "; the source may only be behind" : "");
    }
    return may_pass;
}

static bool check_backend(const struct parent_config *parent, const struct change *sample,
                          struct error *error)
{
    struct backend *backend = backend_open(parent, NULL);
    backend->registrar = "";
    bool works = backend->check(backend, error) && try_sample(parent, backend, sample, error);
    backend->close(backend);
    return works;
}

static bool check_parent(const struct invocation *invocation, const struct parent_config *parent)
{
    struct error error;
    struct change sample = {0};
    bool works = check_registrations(parent, &error) && check_source(parent, &sample, &error) &&
                 (parent->policy.observe || check_backend(parent, &sample, &error));
    change_free(&sample);
    if (!works) {
        log_error("parent %s: %s", NAME_TEXT(&parent->zone), error.text);
    }
    if (works || invocation->json) {
        print_done(invocation->json,
                   json_pack("{so sb ss?}", "parent", json_name(&parent->zone), "ok", works,
                             "error", works ? NULL : error.text),
                   "Parent %s: its source (%s) can be read, and its backend (%s) %s.",
                   NAME_TEXT(&parent->zone), source_kind_name(parent->source),
                   backend_kind_name(parent->backend),
                   parent->policy.observe ? "is not used while it observes" : "answers");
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
    if (!command_config_is_usable(config, &error)) {
        return command_fail(EXIT_USAGE, "%s: %s", config->path, error.text);
    }
    print_done(invocation->json,
               json_pack("{so sb sI}", "config", json_printable(config->path), "ok", true,
                         "parents", (json_int_t)config->parents.count),
               "%s is valid, with %zu parent%s.", config->path, config->parents.count,
               config->parents.count == 1 ? "" : "s");
    enum exit_status status = EXIT_DONE;
    if (command_option(invocation, "connect") != NULL && !reach_check(&config->scan, &error)) {
        status = command_fail(EXIT_FAILED, "%s", error.text);
    }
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
