#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"
#include "db/lock.h"

struct asked {
    struct name child;
    int64_t request;
};

static enum exit_status report(struct invocation *invocation, const struct asked *asked)
{
    const struct name *child = &asked->child;
    if (command_option(invocation, "wait") == NULL) {
        print_done(invocation->json,
                   json_pack("{so sb}", "child", json_name(child), "queued", true),
                   "%s will be polled now.", NAME_TEXT(child));
        return EXIT_DONE;
    }
    json_t *result = command_await_answer(invocation, asked->request);
    if (json_is_null(result)) {
        log_error("%s is no longer a child of a configured parent", NAME_TEXT(child));
    } else if (result != NULL) {
        (invocation->json ? print_json : print_result)(result);
    }
    bool done = json_is_object(result) && result_outcome(result) != OUTCOME_FAILED;
    json_decref(result);
    return done ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status ask(struct invocation *invocation, struct asked *all, size_t count)
{
    if (db_lock_holder(invocation->config->database) != APPLIER_DAEMON) {
        return command_fail(EXIT_FAILED, "no daemon is running on %s; use `csyncd scan CHILD`",
                            invocation->config->database);
    }
    struct db *db = command_begin(invocation, DB_WRITE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    enum exit_status status = EXIT_DONE;
    for (size_t i = 0; i < count; i++) {
        struct db_child child;
        if (command_find_child(db, &all[i].child, &child)) {
            all[i].request =
                db_request_add(db, &child.name, command_actor("poll").text, 0, clock_wall_ms());
        } else {
            status = EXIT_FAILED;
        }
    }
    if (command_end(db, EXIT_DONE) != EXIT_DONE) {
        return EXIT_FAILED;
    }
    for (size_t i = 0; i < count; i++) {
        if (all[i].request != 0 && report(invocation, &all[i]) != EXIT_DONE) {
            status = EXIT_FAILED;
        }
    }
    return status;
}

static enum exit_status run(struct invocation *invocation)
{
    size_t count = invocation->arguments.count;
    struct asked *all = mem_alloc(count * sizeof(*all));
    bool valid = true;
    for (size_t i = 0; valid && i < count; i++) {
        valid = command_parse_name(&all[i].child, invocation->arguments.items[i]);
    }
    enum exit_status status = valid ? ask(invocation, all, count) : EXIT_USAGE;
    free(all);
    return status;
}

const struct command COMMAND_POLL = {
    .name = "poll",
    .arguments = "CHILD...",
    .summary = "Ask the running daemon to poll now",
    .least_arguments = 1,
    .most_arguments = ANY_NUMBER,
    .options = {{"wait", NULL, "wait for the results and print them"}},
    .run = run,
};
