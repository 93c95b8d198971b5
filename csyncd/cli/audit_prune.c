#include <inttypes.h>

#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"

/* Enough for "tomorrow" to mean everything. Anything later is a slip. */
#define MAX_SECONDS_AHEAD SECONDS_PER_DAY

static bool parse_before(const char *typed, int64_t *before)
{
    if (typed == NULL || !time_parse(before, typed)) {
        log_error("`audit prune` needs --before with a time like 2026-03-01T12:00:00Z, a date or a "
                  "duration like 730d");
        return false;
    }
    if (*before > clock_seconds() + MAX_SECONDS_AHEAD) {
        log_error(
            "--before: %s is more than a day ahead, and would remove every entry; it is now %s",
            TIME_TEXT(*before), TIME_TEXT(clock_seconds()));
        return false;
    }
    return true;
}

static void print_span(bool json, bool dry_run, const struct audit_span *span)
{
    json_int_t count = span->count;
    print_done(json,
               dry_run ? json_pack("{si sI}", "pruned", 0, "would_prune", count)
                       : json_pack("{sI}", "pruned", count),
               "Entries %s: %lld.", dry_run ? "that would be pruned" : "pruned", count);
    if (!json && count > 0) {
        print_text("  From entry %" PRId64 " of %s to entry %" PRId64 " of %s", span->first_id,
                   TIME_TEXT(span->first_time), span->last_id, TIME_TEXT(span->last_time));
        print_text("  Applied changes among them, which `revert` needs: %" PRId64, span->applied);
    }
}

/* `span` gets what is gone, even if a later batch fails. */
static enum exit_status prune(struct db *db, int64_t before, int64_t last_id,
                              struct audit_span *span)
{
    for (int64_t removed = PRUNE_BATCH; removed == PRUNE_BATCH;) {
        struct audit_span longer = *span;
        db_begin(db, DB_WRITE);
        db_audit_prunable(db, before, last_id, PRUNE_BATCH, &longer);
        removed = audit_prune(db, before, last_id, command_actor("command").text);
        if (command_end(db, EXIT_DONE) != EXIT_DONE) {
            return EXIT_FAILED;
        }
        *span = longer;
    }
    return EXIT_DONE;
}

static enum exit_status run(struct invocation *invocation)
{
    int64_t before = 0;
    if (!parse_before(command_option(invocation, "before"), &before)) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_READ);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    bool dry_run = command_option(invocation, "dry-run") != NULL;
    struct audit_span span = {0};
    int64_t last_id = db_audit_head(db).id; /* what pruning itself logs is to stay */
    if (dry_run) {
        db_audit_prunable(db, before, last_id, INT64_MAX, &span);
    }
    if (command_end(db, EXIT_DONE) != EXIT_DONE) {
        return EXIT_FAILED;
    }
    enum exit_status status = dry_run ? EXIT_DONE : prune(db, before, last_id, &span);
    if (status == EXIT_DONE || span.count > 0) {
        print_span(invocation->json, dry_run, &span);
    }
    return status;
}

const struct command COMMAND_AUDIT_PRUNE = {
    .name = "audit prune",
    .arguments = "",
    .summary = "Remove old entries, keeping the rest verifiable",
    .options = {{"before", "TIME", "remove what is older than this time, date or duration"},
                {"dry-run", NULL, "say what would be removed, and remove nothing"}},
    .deletes = true,
    .run = run,
};
