#include <inttypes.h>

#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "db/parents.h"

static enum exit_status run(struct invocation *invocation)
{
    struct name zone;
    if (!command_parse_name(&zone, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_WRITE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    struct db_parent parent;
    db_parent_find(db, &zone, &parent);
    struct db_parent file;
    db_parent_registrations(db, parent.id, &file);
    bool halted = parent.halted[0] != '\0';
    if (parent.held == NOT_HELD && file.held == NOT_HELD && !halted && !db_failed(db)) {
        return command_end(db,
                           command_fail(EXIT_FAILED, "nothing waits to be accepted for a parent %s",
                                        NAME_TEXT(&zone)));
    }
    struct buffer said = {0};
    json_t *fact = json_pack("{so sI sb}", "parent", json_name(&zone), "children",
                             (json_int_t)(parent.held != NOT_HELD ? parent.held : parent.children),
                             "resumed", halted);
    if (file.held != NOT_HELD) {
        buffer_printf(&said,
                      "The new file, going from %" PRId64 " to %" PRId64
                      " registrations, was accepted.%s",
                      file.children, file.held, halted || parent.held != NOT_HELD ? " " : "");
        file.accepted = file.held;
        db_parent_save(db, &file);
    }
    if (parent.held != NOT_HELD) {
        buffer_printf(&said, "The fall from %" PRId64 " to %" PRId64 " delegations was accepted.%s",
                      parent.children, parent.held, halted ? " " : "");
    }
    if (halted) {
        buffer_printf(&said, "Changes are sent to the parent again, although %s.", parent.halted);
    }
    parent.accepted = parent.held;
    parent.halted[0] = '\0';
    db_parent_save(db, &parent);
    audit_action(db, "accept", NULL, command_actor("command").text, json_incref(fact), "%s",
                 buffer_text(&said));
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_incref(fact), "%s: %s", NAME_TEXT(&zone),
                   buffer_text(&said));
    }
    buffer_free(&said);
    json_decref(fact);
    return status;
}

const struct command COMMAND_ACCEPT = {
    .name = "accept",
    .arguments = "PARENT",
    .summary = "Go on after a parent has lost many delegations or registrations, or DS records",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = run,
};
