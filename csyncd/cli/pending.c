/* The changes that wait for a person, and that person's word on them. */
#include <inttypes.h>

#include "csyncd/action/approval.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "db/lock.h"

static void print_pending(const struct db_pending *pending, bool json)
{
    json_t *described = approval_describe(pending);
    if (json) {
        print_json(described);
    } else {
        print_text("%" PRId64 "  %s %s, since %s", pending->id, shown(described, "child"),
                   VERDICT_TEXT(described), shown(described, "created"));
        print_particulars(described);
    }
    json_decref(described);
}

static enum exit_status list(struct invocation *invocation)
{
    const char *typed = command_option(invocation, "child");
    struct name child;
    if (typed != NULL && !command_parse_name(&child, typed)) {
        return EXIT_USAGE;
    }
    struct db *db = command_db_to_list(invocation);
    if (db == NULL || (typed != NULL && !command_knows_child(invocation, &child))) {
        return EXIT_FAILED;
    }
    command_check_registrar(invocation);
    db_begin(db, DB_READ);
    struct db_ids ids = db_pending_waiting(db, typed != NULL ? &(struct names){&child, 1} : NULL,
                                           command_option(invocation, "registrar"), 0, INT64_MAX);
    FOR_EACH (id, &ids) {
        struct db_pending pending;
        if (db_pending_find(db, *id, &pending)) {
            print_pending(&pending, invocation->json);
        }
        db_pending_free(&pending);
    }
    free(ids.items);
    if (ids.count == 0 && !invocation->json && !db_failed(db)) {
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
    json_t *decided = NULL;
    enum exit_status status = EXIT_DONE;
    if (db_pending_find(db, id, &pending) && approval_is_possible(&pending, approve)) {
        decided = approval_decide(db, &pending, approve, command_actor("command").text, true);
    } else if (pending.id != 0) {
        status = command_fail(EXIT_FAILED, "pending change %" PRId64 " no longer waits: it is %s",
                              id, pending_state_name(pending.state));
    } else if (!db_failed(db)) {
        status = command_fail(EXIT_FAILED, "there is no pending change %" PRId64, id);
    }
    status = command_end(db, status);
    if (status == EXIT_DONE) {
        bool daemon = db_lock_holder(invocation->config->database) == APPLIER_DAEMON;
        print_done(invocation->json, json_incref(decided), "Pending change %" PRId64 " of %s is %s",
                   id, NAME_TEXT(&pending.child),
                   json_flag(decided, "already_sent") ? "rejected. " ALREADY_SENT
                   : !approve                         ? "rejected."
                   : daemon ? "approved; the daemon polls the child again and applies it."
                            : "approved; the next scan polls the child again and applies it.");
    }
    json_decref(decided);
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
    .options = {{"child", "CHILD", "only this child's"},
                {"registrar", "ID", "only this registrar's"}},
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
