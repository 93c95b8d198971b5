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
    if (parent.held == NOT_HELD && !db_failed(db)) {
        return command_end(db,
                           command_fail(EXIT_FAILED, "nothing waits to be accepted for a parent %s",
                                        NAME_TEXT(&zone)));
    }
    parent.accepted = parent.held;
    db_parent_save(db, &parent);
    json_t *fact =
        json_pack("{so sI}", "parent", json_name(&zone), "children", (json_int_t)parent.held);
    audit_action(db, "accept", NULL, command_actor("command").text, json_incref(fact),
                 "The fall from %" PRId64 " to %" PRId64 " delegations was accepted.",
                 parent.children, parent.held);
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_incref(fact),
                   "%s will be taken with its %" PRId64 " delegations when it is next read.",
                   NAME_TEXT(&zone), parent.held);
    }
    json_decref(fact);
    return status;
}

const struct command COMMAND_ACCEPT = {
    .name = "accept",
    .arguments = "PARENT",
    .summary = "Accept that a parent's source has lost many delegations",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = run,
};
