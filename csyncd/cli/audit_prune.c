#include <inttypes.h>

#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"

static enum exit_status run(struct invocation *invocation)
{
    const char *typed = command_option(invocation, "before");
    int64_t before = 0;
    if (typed == NULL || !time_parse(&before, typed)) {
        return command_fail(EXIT_USAGE, "`audit prune` needs --before with a time like "
                                        "2026-03-01T12:00:00Z, a date or a duration like 730d");
    }
    struct db *db = command_begin(invocation, DB_READ);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    int64_t last_id = db_audit_head(db).id; /* what pruning itself logs is to stay */
    enum exit_status status = command_end(db, EXIT_DONE);
    int64_t total = 0;
    for (int64_t removed = PRUNE_BATCH; removed == PRUNE_BATCH && status == EXIT_DONE;) {
        db_begin(db, DB_WRITE);
        removed = audit_prune(db, before, last_id, command_actor("command").text);
        status = command_end(db, EXIT_DONE);
        total += removed;
    }
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_pack("{sI}", "pruned", (json_int_t)total),
                   "Entries pruned: %" PRId64 ".", total);
    }
    return status;
}

const struct command COMMAND_AUDIT_PRUNE = {
    .name = "audit prune",
    .arguments = "",
    .summary = "Remove old entries, keeping the rest verifiable",
    .options = {{"before", "TIME", "remove what is older than this time, date or duration"}},
    .run = run,
};
