#include "csyncd/cli/command.h"
#include "csyncd/cli/control.h"
#include "csyncd/cli/print.h"

static enum exit_status run(struct invocation *invocation)
{
    const char *path = command_config_path(invocation);
    struct error error;
    json_t *state = control_ask(path, CONTROL_RELOAD, &error);
    if (state == NULL) {
        return command_fail(EXIT_FAILED, "%s", error.text);
    }
    const char *cause = json_text(state, "reload_error");
    if (cause != NULL) {
        log_error(RELOAD_FAILED, cause);
    }
    enum exit_status status = cause == NULL ? EXIT_DONE : EXIT_USAGE;
    if (cause == NULL || invocation->json) {
        print_done(invocation->json,
                   json_pack("{so sb ss?}", "config", json_printable(path), "ok", cause == NULL,
                             "error", cause),
                   "The daemon has reloaded %s.", path);
    }
    json_decref(state);
    return status;
}

const struct command COMMAND_RELOAD = {
    .name = "reload",
    .arguments = "",
    .summary = "Have the daemon reload, and say whether it did",
    .leaves_config_unread = true,
    .run = run,
};
