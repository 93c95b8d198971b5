#include <inttypes.h>

#include "csyncd/audit/evidence.h"
#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"

static void print_diff(const json_t *entry)
{
    struct change change = {0};
    if (!json_to_change(entry, &change)) {
        print_records("- ", json_object_get(entry, "remove"));
        print_records("+ ", json_object_get(entry, "add"));
        change_free(&change);
        return;
    }
    struct records all = records_copy(&change.before);
    records_add_all(&all, &change.after);
    print_text("--- %s before", shown(entry, "child"));
    print_text("+++ %s %s", shown(entry, "child"),
               result_outcome(entry) == OUTCOME_APPLIED ? "after" : "as asked for");
    FOR_EACH (record, &all) {
        const char *mark = !records_contain(&change.after, record)    ? "-"
                           : !records_contain(&change.before, record) ? "+"
                                                                      : " ";
        print_text("%s %s %u %s %s", mark, NAME_TEXT(&record->owner), record->ttl,
                   TYPE_TEXT(record->type), RECORD_DATA_TEXT(record));
    }
    print_text("%s", "");
    records_free(&all);
    change_free(&change);
}

static void print_reasons(const json_t *entry, const char *evidence)
{
    print_text("%s: %s", VERDICT_TEXT(entry), shown(entry, "detail"));
    print_text("  Triggered by: %s", shown(entry, "trigger"));
    if (json_text(entry, "registrar") != NULL) {
        print_text("  Registrar: %s", shown(entry, "registrar"));
    }
    if (json_text(entry, "approved_by") != NULL) {
        print_text("  Approved as change %" PRId64 ": %s (that ID is the pending change's)",
                   json_number(entry, "pending_id"), shown(entry, "approved_by"));
    }
    if (json_number(entry, "reverts") != 0) {
        print_text("  Undoes audit entry %" PRId64, json_number(entry, "reverts"));
    }
    print_servers(entry);
    print_notes(entry);
    struct error error;
    if (evidence != NULL) {
        print_text("  Evidence: %s",
                   evidence_supports(evidence, entry, &error)
                       ? "the stored answers validate from the DS set above and give this change"
                       : error.text);
    }
    print_text("  Hash: %s", shown(entry, "hash"));
}

static enum exit_status run(struct invocation *invocation)
{
    struct db_audit stored;
    enum exit_status status = command_read_entry(invocation, &stored);
    if (status != EXIT_DONE) {
        return status;
    }
    db_begin(invocation->db, DB_READ);
    char *evidence = db_audit_evidence(invocation->db, stored.id);
    status = command_end(invocation->db, EXIT_DONE);
    json_t *entry = audit_entry(&stored);
    if (status == EXIT_DONE && invocation->json) {
        json_object_set_new(entry, "evidence",
                            evidence != NULL ? json_decode(evidence) : json_null());
        print_json(entry);
    } else if (status == EXIT_DONE) {
        print_text("Entry %" PRId64 ", %s, %s", stored.id, shown(entry, "time"),
                   shown(entry, "child"));
        print_diff(entry);
        print_reasons(entry, evidence);
    }
    json_decref(entry);
    free(evidence);
    db_audit_free(&stored);
    return status;
}

const struct command COMMAND_AUDIT_SHOW = {
    .name = "audit show",
    .arguments = "ENTRY-ID",
    .summary = "Show one entry with its reasons and evidence",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = run,
};
