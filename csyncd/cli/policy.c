#include <stdio.h>
#include <string.h>

#include "csyncd/cli/command.h"
#include "csyncd/cli/control.h"
#include "csyncd/cli/print.h"
#include "csyncd/service/common/statement.h"

#define TEXT_WIDTH 76

static void print_wrapped(const char *text)
{
    while (*text != '\0') {
        size_t length = strcspn(text, " ");
        for (size_t more = length; text[length] != '\0' && more <= TEXT_WIDTH;) {
            length = more;
            more += text[more] != '\0' ? 1 + strcspn(text + more + 1, " ") : 0;
        }
        printf("  %.*s\n", (int)length, text);
        text += length + (text[length] == ' ');
    }
}

static void print_statement(const json_t *statement)
{
    printf("CSYNC processing for %s (RFC 7477, section 4.4)\n", shown(statement, "parent"));
    const json_t *topics = json_object_get(statement, "statement");
    for (size_t i = 0; i < json_array_size(topics); i++) {
        printf("\n%s\n", shown(json_array_get(topics, i), "topic"));
        print_wrapped(shown(json_array_get(topics, i), "text"));
    }
    const json_t *dsync = json_object_get(statement, "dsync");
    if (json_is_object(dsync)) {
        /* In a zone file, an indented line would continue the owner before it. */
        printf("\n; The DSYNC record to publish in the parent, and the same in RFC 3597 form\n"
               "%s\n%s\n",
               shown(dsync, "record"), shown(dsync, "generic"));
    }
}

/* Those of the running daemon if there is one, since they are what children will meet. */
static json_t *statements_in_force(const struct invocation *invocation)
{
    json_t *statements = statement_of_each(invocation->config);
    json_t *daemon = command_daemon_state(invocation);
    json_t *running = json_object_get(daemon, "statements");
    if (json_text(daemon, "reload_error") != NULL) {
        log_warning("the daemon's last " RELOAD_FAILED, json_text(daemon, "reload_error"));
    }
    if (running != NULL && !json_equal(running, statements)) {
        log_warning("this is the running daemon's policy; %s has another, which is not in force",
                    invocation->config->path);
        json_decref(statements);
        statements = json_incref(running);
    }
    json_decref(daemon);
    return statements;
}

static enum exit_status run(struct invocation *invocation)
{
    const struct config *config = invocation->config;
    if (!command_has_parents(config)) {
        return EXIT_USAGE;
    }
    if (config->notify.listen.count > 0 && config->notify.target.size == 0) {
        log_warning("notify has no target, so the DSYNC record names notify.nic in each parent; "
                    "give that name the listener's address, or set target");
    }
    json_t *statements = statements_in_force(invocation);
    for (size_t i = 0; i < json_array_size(statements); i++) {
        if (!invocation->json && i > 0) {
            puts("");
        }
        (invocation->json ? print_json : print_statement)(json_array_get(statements, i));
    }
    json_decref(statements);
    return EXIT_DONE;
}

const struct command COMMAND_POLICY = {
    .name = "policy",
    .arguments = "",
    .summary = "Print the RFC 7477 statement and the DSYNC record to publish",
    .run = run,
};
