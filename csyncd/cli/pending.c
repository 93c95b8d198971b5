/* The changes that wait for a person, and that person's word on them. */
#include <inttypes.h>

#include "csyncd/action/approval.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "db/lock.h"

static enum exit_status list(struct invocation *invocation)
{
    struct db *db = command_db_to_list(invocation);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    db_begin(db, DB_READ);
    int64_t last = 0;
    struct db_pending pending;
    while (db_pending_next_waiting(db, last, &pending)) {
        last = pending.id;
        json_t *described = approval_describe(&pending);
        if (invocation->json) {
            print_json(described);
        } else {
            print_text("%" PRId64 "  %s %s, since %s", last, shown(described, "child"),
                       VERDICT_TEXT(described), shown(described, "created"));
            print_particulars(described);
        }
        json_decref(described);
        db_pending_free(&pending);
    }
    if (last == 0 && !invocation->json && !db_failed(db)) {
        print_text("No change waits for approval.");
    }
    return command_end(db, EXIT_DONE);
}

static enum exit_status decide(struct invocation *invocation, bool approve)
{
    int64_t id = 0;
    if (!command_parse_id(&id, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_WRITE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    struct db_pending pending;
    enum exit_status status = EXIT_DONE;
    if (db_pending_find(db, id, &pending) && approval_is_possible(&pending, approve)) {
        approval_decide(db, &pending, approve, command_actor("command").text);
    } else if (pending.id != 0) {
        status = command_fail(EXIT_FAILED, "pending change %" PRId64 " no longer waits: it is %s",
                              id, pending_state_name(pending.state));
    } else if (!db_failed(db)) {
        status = command_fail(EXIT_FAILED, "there is no pending change %" PRId64, id);
    }
    status = command_end(db, status);
    if (status == EXIT_DONE) {
        bool daemon = db_lock_holder(invocation->config->database) == APPLIER_DAEMON;
        print_done(invocation->json, approval_describe(&pending),
                   "Pending change %" PRId64 " of %s is %s", id, NAME_TEXT(&pending.child),
                   !approve ? "rejected."
                   : daemon ? "approved; the daemon polls the child again and applies it."
                            : "approved; the next scan polls the child again and applies it.");
    }
    db_pending_free(&pending);
    return status;
}

static enum exit_status approve(struct invocation *invocation)
{
    return decide(invocation, true);
}

static enum exit_status reject(struct invocation *invocation)
{
    return decide(invocation, false);
}

const struct command COMMAND_PENDING = {
    .name = "pending",
    .arguments = "",
    .summary = "List the changes that wait for approval",
    .run = list,
};

const struct command COMMAND_APPROVE = {
    .name = "approve",
    .arguments = "PENDING-ID",
    .summary = "Approve one exact pending change",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = approve,
};

const struct command COMMAND_REJECT = {
    .name = "reject",
    .arguments = "PENDING-ID",
    .summary = "Reject it, so that it is not offered again",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = reject,
};
