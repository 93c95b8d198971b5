/* The changes that wait for a person, and that person's word on them. */
#include <inttypes.h>

#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/report/approval.h"
#include "db/lock.h"

static enum exit_status list(struct invocation *invocation)
{
    struct db *db = command_db_to_list(invocation);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    db_begin(db, DB_READ);
    int64_t last = 0;
    struct db_proposal proposal;
    while (db_proposal_next_waiting(db, last, &proposal)) {
        last = proposal.id;
        json_t *pending = approval_describe(&proposal);
        if (invocation->json) {
            print_json(pending);
        } else {
            print_text("%" PRId64 "  %s %s, since %s", last, shown(pending, "child"),
                       VERDICT_TEXT(pending), shown(pending, "created"));
            print_particulars(pending);
        }
        json_decref(pending);
        db_proposal_free(&proposal);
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
    struct db_proposal proposal;
    enum exit_status status = EXIT_DONE;
    if (db_proposal_find(db, id, &proposal) && approval_is_possible(&proposal, approve)) {
        approval_decide(db, &proposal, approve, command_actor("command").text);
    } else if (proposal.id != 0) {
        status = command_fail(EXIT_FAILED, "change %" PRId64 " no longer waits: it is %s", id,
                              proposal_state_name(proposal.state));
    } else if (!db_failed(db)) {
        status = command_fail(EXIT_FAILED, "there is no pending change %" PRId64, id);
    }
    status = command_end(db, status);
    if (status == EXIT_DONE) {
        bool daemon = db_lock_holder(invocation->config->database) == APPLIER_DAEMON;
        print_done(invocation->json, approval_describe(&proposal), "Change %" PRId64 " of %s is %s",
                   id, NAME_TEXT(&proposal.child),
                   !approve ? "rejected."
                   : daemon ? "approved; the daemon polls the child again and applies it."
                            : "approved; the next scan polls the child again and applies it.");
    }
    db_proposal_free(&proposal);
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
    .arguments = "ID",
    .summary = "Approve one exact pending change",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = approve,
};

const struct command COMMAND_REJECT = {
    .name = "reject",
    .arguments = "ID",
    .summary = "Reject it, so that it is not offered again",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = reject,
};
