#include <inttypes.h>

#include "csyncd/action/steering.h"
#include "csyncd/cli/applier.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"

struct revert {
    struct name child;
    int64_t entry;
    struct actor actor;
    json_t *result;
};

static void take_result(void *context, const json_t *result)
{
    struct revert *revert = context;
    revert->result = result != NULL ? json_deep_copy(result) : json_null();
}

static void ask_engine(struct engine *engine, void *context)
{
    struct revert *revert = context;
    struct db_request wish = db_request_of(&revert->child, revert->actor.text);
    wish.revert = revert->entry;
    engine_submit(engine, &wish, take_result, revert);
}

static enum exit_status ask_daemon(struct invocation *invocation, struct revert *revert)
{
    struct db *db = command_begin(invocation, DB_WRITE);
    int64_t request =
        db_request_add(db, &revert->child, revert->actor.text, revert->entry, clock_wall_ms());
    if (command_end(db, EXIT_DONE) == EXIT_DONE) {
        revert->result = command_await_answer(invocation, request);
    }
    return revert->result != NULL ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status report(const struct invocation *invocation, const struct revert *revert,
                               enum exit_status status)
{
    if (!json_is_object(revert->result)) {
        return status != EXIT_DONE ? status
                                   : command_fail(EXIT_FAILED,
                                                  "%s is no longer a child of a "
                                                  "configured parent",
                                                  NAME_TEXT(&revert->child));
    }
    (invocation->json ? print_json : print_result)(revert->result);
    if (result_reason(revert->result) == REASON_PARENT_CONFLICT) {
        return command_fail(EXIT_FAILED,
                            "the parent no longer shows the change of audit entry %" PRId64
                            ", so nothing was undone",
                            revert->entry);
    }
    return steering_has_reverted(revert->result) ? EXIT_DONE : EXIT_FAILED;
}

/* It comes first, so that no new request slips in between. */
static enum exit_status lock_child(struct invocation *invocation, const struct revert *revert)
{
    struct db *db = command_begin(invocation, DB_WRITE);
    struct db_child child;
    if (!command_find_child(db, &revert->child, &child)) {
        return command_end(db, EXIT_FAILED);
    }
    json_t *done =
        steering_apply(db, &revert->child,
                       &(struct steering){STEER_LOCK, revert->actor.text,
                                          .reason = command_option(invocation, "reason")});
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE && !invocation->json) {
        print_text("%s: %s", shown(done, "child"), shown(done, "detail"));
    }
    json_decref(done);
    return status;
}

static enum exit_status run(struct invocation *invocation)
{
    bool lock = command_option(invocation, "lock") != NULL;
    const char *reason = command_option(invocation, "reason");
    struct error error;
    if (!steering_check_reason(reason, &error) || (reason != NULL && !lock)) {
        return command_fail(EXIT_USAGE, "--reason: %s", lock ? error.text : "it goes with --lock");
    }
    struct db_audit stored;
    enum exit_status status = command_read_entry(invocation, &stored);
    if (status != EXIT_DONE) {
        return status;
    }
    struct revert revert = {.entry = stored.id, .actor = command_actor("revert")};
    bool applied = steering_can_revert(&stored, &revert.child);
    db_audit_free(&stored);
    if (!applied) {
        return command_fail(EXIT_FAILED,
                            "audit entry %" PRId64
                            " is not an applied change; `csyncd audit` lists their IDs, which are "
                            "not those of pending changes",
                            revert.entry);
    }
    if (lock && lock_child(invocation, &revert) != EXIT_DONE) {
        return EXIT_FAILED;
    }
    struct engine_options options = {.mode = ENGINE_NAMED, .trigger = "revert", .context = &revert};
    status = db_lock_holder(invocation->config->database) == APPLIER_DAEMON
                 ? ask_daemon(invocation, &revert)
                 : applier_run(invocation, &options, ask_engine);
    status = report(invocation, &revert, status);
    json_decref(revert.result);
    return status;
}

const struct command COMMAND_REVERT = {
    .name = "revert",
    .arguments = "ENTRY-ID",
    .summary = "Undo an applied change, if the parent still shows it",
    .least_arguments = 1,
    .most_arguments = 1,
    .options = {{"lock", NULL, "lock the child first, so that no new request undoes the revert"},
                {"reason", "TEXT", "why it is locked, for the audit log"}},
    .needs_secrets = true,
    .run = run,
};
