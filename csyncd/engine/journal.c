#include "csyncd/engine/journal.h"

#include "csyncd/parent/common/compare.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/pending.h"

/* A change that the registry took for later and has not made by then is decided afresh. */
#define ACCEPTED_PATIENCE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

/* How long a change that the parent did not have is watched for, in a source that may lag. */
#define SHELF_LIFE_MS (SECONDS_PER_DAY * MS_PER_SECOND)

enum poll_event journal_open(const struct subject *subject, struct conclusion *conclusion,
                             struct db_journal *entry, const char *evidence)
{
    struct digest random = digest_random();
    json_t *particulars = json_pack("{so so}", "trigger", json_printable(subject->trigger),
                                    "processed", json_processed(&conclusion->decision.processed));
    json_object_update_new(particulars, conclusion->particulars);
    conclusion->particulars = particulars;

    json_t *text = json_pack("{sO sO}", "result", conclusion->result, "particulars", particulars);
    db_journal_free(entry);
    *entry = (struct db_journal){.parent = subject->parent->state.id,
                                 .key = mem_format("%.32s", DIGEST_TEXT(&random)),
                                 .created_at = clock_wall_ms(),
                                 .entry = json_encode(text)};
    db_journal_open(subject->store->db, &subject->child.name, entry,
                    &conclusion->decision.change.after, evidence);
    json_decref(text);
    return POLL_JOURNALLED;
}

static bool decode(const struct db_journal *stored, struct conclusion *conclusion)
{
    json_t *text = json_decode(stored->entry);
    conclusion->result = json_incref(json_object_get(text, "result"));
    conclusion->particulars = json_incref(json_object_get(text, "particulars"));
    json_decref(text);
    return json_to_change(conclusion->result, &conclusion->decision.change) &&
           json_to_processed(json_object_get(conclusion->particulars, "processed"),
                             &conclusion->decision.processed);
}

static bool has_arrived(const struct db_journal *stored, const struct records *shown)
{
    struct conclusion its = {0};
    bool arrived = decode(stored, &its) &&
                   compare_sides(&its.decision.change, shown, &(struct error){0}) == PARENT_OK;
    conclusion_free(&its);
    return arrived;
}

enum poll_event journal_take_up(const struct subject *subject, const struct db_journals *stored,
                                const struct records *shown, struct conclusion *conclusion,
                                struct db_journal *entry, struct backend_call *call)
{
    const struct db_journal *found = NULL;
    /* Of several tries of one change, the last speaks for all. */
    FOR_EACH (each, stored) {
        found = (shown != NULL ? has_arrived(each, shown) : each->shelved_at == 0) ? each : found;
    }
    bool lapsed = found == NULL && shown != NULL && stored->count > 0 &&
                  clock_wall_ms() - stored->items->shelved_at >= SHELF_LIFE_MS;
    if (found == NULL && !lapsed) {
        return POLL_READY;
    }
    *entry = lapsed ? *stored->items : *found;
    entry->key = mem_string(entry->key);
    entry->entry = mem_string(entry->entry);
    *call = (struct backend_call){CALL_RECOVER, .status = PARENT_UNTOUCHED};
    if (lapsed) {
        return POLL_LAPSED;
    }
    if (!decode(entry, conclusion)) {
        call->status = PARENT_REFUSED;
        error_set(&call->error, "the journal entry of an earlier change is damaged");
    } else if (subject->dry_run) {
        call->status = PARENT_PENDING;
        error_set(&call->error,
                  "an earlier change is on its way, and a dry run does not follow it");
    }
    return call->status == PARENT_UNTOUCHED ? POLL_JOURNALLED : POLL_FAILED;
}

enum poll_event journal_recovered(struct conclusion *conclusion, const struct db_journal *entry,
                                  struct backend_call *call)
{
    if (call->status == PARENT_UNTOUCHED && entry->accepted &&
        clock_wall_ms() - entry->created_at < ACCEPTED_PATIENCE_MS) {
        call->status = PARENT_PENDING;
        error_set(&call->error, "it does not show the change yet");
    }
    if (call->status == PARENT_OK) {
        result_add_note(conclusion->result,
                        "The change was sent at %s, and found in the parent later.",
                        TIME_TEXT(entry->created_at / MS_PER_SECOND));
    }
    bool known = call->status == PARENT_OK || call->status == PARENT_UNTOUCHED ||
                 call->status == PARENT_CONFLICT;
    return known ? POLL_READY : POLL_FAILED;
}

static enum poll_event settle_applied(const struct subject *subject, struct conclusion *conclusion,
                                      const char *key)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    int64_t now = clock_wall_ms();
    char *evidence = db_journal_evidence(db, child, key);
    if (db_child_find(db, child, &(struct db_child){0})) {
        db_expectation_set(db, child, &conclusion->decision.change.after);
        db_history_save_processed(db, child, &conclusion->decision.processed);
    }
    db_journal_close(db, child, key);
    db_journal_close_shelved(db, child); /* their prerequisites no longer hold */
    bool approved = json_object_get(conclusion->result, "pending_id") != NULL;
    db_pending_close(db, child, approved ? PENDING_APPLIED : PENDING_WITHDRAWN);
    db_parent_count_change(db, subject->parent->state.id, now);
    struct verdict verdict;
    verdict_set(&verdict, OUTCOME_APPLIED);
    json_t *reverts = json_object_get(conclusion->particulars, "reverts");
    if (reverts != NULL) {
        snprintf(verdict.detail, sizeof(verdict.detail), "The registry undid an earlier change.");
        json_object_set(conclusion->result, "reverts", reverts);
    }
    result_set_verdict(conclusion->result, now, &verdict);
    conclude(subject, conclusion, evidence);
    free(evidence);
    return POLL_DONE;
}

/* The change may have been made and then overwritten. Counting the request as processed keeps it
 * from undoing that other change without approval. */
static void note_overtaken(const struct subject *subject, struct conclusion *conclusion)
{
    struct db *db = subject->store->db;
    if (db_child_find(db, &subject->child.name, &(struct db_child){0})) {
        db_history_save_processed(db, &subject->child.name, &conclusion->decision.processed);
    }
    struct verdict verdict;
    verdict_stop(&verdict, REASON_PARENT_CONFLICT,
                 "This change was sent without a known result, and the parent now shows neither it "
                 "nor the records before it");
    result_set_verdict(conclusion->result, clock_wall_ms(), &verdict);
    conclude_audit_only(subject, conclusion, NULL);
}

enum poll_event journal_settle(const struct subject *subject, struct conclusion *conclusion,
                               const struct db_journal *entry, const struct backend_call *call,
                               unsigned conflicts)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    enum parent_status status = call->status;
    if (status == PARENT_OK) {
        return settle_applied(subject, conclusion, entry->key);
    }
    if (status == PARENT_PENDING) {
        db_journal_accept(db, child);
    } else if (status == PARENT_UNTOUCHED && entry->shelved_at == 0) {
        /* The change may still be on its way, in the network or in the parent's queue. */
        db_journal_shelve(db, child, clock_wall_ms());
    } else if (status != PARENT_IN_DOUBT && status != PARENT_UNDER_WAY) {
        db_journal_close(db, child, entry->key);
    }
    if (call->kind == CALL_RECOVER) {
        if (status == PARENT_CONFLICT) {
            note_overtaken(subject, conclusion);
        }
        return POLL_AGAIN;
    }
    if (status != PARENT_CONFLICT || subject->revert != 0 || conflicts >= MAX_CONFLICTS) {
        return conclude_failure(subject, conclusion, call);
    }
    /* Only the source has the DS set. */
    bool refresh = !writer_can_read(subject->parent->writer) ||
                   inventory_status(subject->parent->inventory).quick;
    return refresh ? POLL_STALE : POLL_LAGS;
}
