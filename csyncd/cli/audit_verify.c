#include <inttypes.h>
#include <string.h>

#include "csyncd/audit/verify.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"

/* ID:HASH as it was printed, or the hash alone. */
static bool parse_head(const char *text, struct audit_position *head)
{
    char *colon = NULL;
    head->id = strchr(text, ':') != NULL ? strtoll(text, &colon, 10) : 0;
    struct digest digest;
    if ((colon != NULL && *colon != ':') || head->id < 0 ||
        !digest_parse(&digest, colon != NULL ? colon + 1 : text)) {
        log_error("--head: \"%s\" is not the ID:HASH of an audit entry, as `csyncd audit verify` "
                  "prints it",
                  text);
        return false;
    }
    head->hash = digest_format(&digest);
    return true;
}

static enum exit_status run(struct invocation *invocation)
{
    const char *typed = command_option(invocation, "head");
    struct audit_position earlier;
    if (typed != NULL && !parse_head(typed, &earlier)) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_READ);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    struct verification found;
    bool sound = verify_audit_log(db, typed != NULL ? &earlier : NULL, &found);
    log_progress_clear();
    if (command_end(db, EXIT_DONE) != EXIT_DONE) {
        return EXIT_FAILED;
    }
    if (!sound) {
        if (invocation->json) {
            print_done(true,
                       json_pack("{sb sI ss}", "ok", false, "entry", (json_int_t)found.bad_entry,
                                 "error", found.error.text),
                       "%s", "");
        }
        return command_fail(EXIT_FAILED, "the audit log does not verify: %s", found.error.text);
    }
    char *head = head_format(&found.head);
    print_done(invocation->json,
               json_pack("{sb sI sI ss?}", "ok", true, "entries", (json_int_t)found.entries,
                         "changes", (json_int_t)found.changes, "head", head),
               "Entries verified: %" PRId64 ". Changes decided again from their evidence: %" PRId64
               ".",
               found.entries, found.changes);
    if (!invocation->json && head != NULL) {
        print_text("Newest audit entry, as ID:HASH: %s", head);
        print_text("Keep that elsewhere. Given to a later run as --head, it shows whether the log "
                   "was rewritten.");
    }
    free(head);
    return EXIT_DONE;
}

const struct command COMMAND_AUDIT_VERIFY = {
    .name = "audit verify",
    .arguments = "",
    .summary = "Check the chain, and decide each change again",
    .options = {{"head", "ID:HASH",
                 "the newest entry of an earlier run, which must still be in the log"}},
    .run = run,
};
