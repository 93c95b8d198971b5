#include "csyncd/engine/settle.h"

#include "csyncd/inventory/edits.h"
#include "csyncd/util/clock.h"
#include "db/edits.h"
#include "db/history.h"
#include "db/pending.h"
#include "db/tokens.h"

/* So long, a source may still show the earlier ones of several changes. */
#define LONGEST_LAG_MS (7 * SECONDS_PER_DAY * MS_PER_SECOND)

static bool is_former_holders(const struct subject *subject)
{
    struct db *db = subject->store->db;
    struct db_journals journals = db_journal_find(db, &subject->child.name);
    bool departed = journals.count > 0 && journals.items[0].departed;
    db_journals_free(&journals);
    return departed || !db_child_find(db, &subject->child.name, &(struct db_child){0});
}

static void expect(const struct subject *subject, const struct records *records, bool in_steps)
{
    struct db *db = subject->store->db;
    struct records earlier;
    in_steps |= db_expectation_find(db, &subject->child.name, &earlier);
    records_free(&earlier);
    db_expectation_set(db, &subject->child.name, records);
    if (in_steps) {
        db_expectation_keep(db, &subject->child.name, store_now(subject->store) + LONGEST_LAG_MS);
    }
}

static void remember_applied(const struct subject *subject, const struct conclusion *conclusion)
{
    struct db *db = subject->store->db;
    const struct change *change = &conclusion->decision.change;
    bool approved = json_object_get(conclusion->result, "pending_id") != NULL;
    db_pending_close(db, &change->child, approved ? PENDING_APPLIED : PENDING_WITHDRAWN);
    db_journal_close_shelved(db, &change->child); /* their prerequisites no longer hold */
    expect(subject, &change->after, false);
    if (json_object_get(conclusion->particulars, "reverts") != NULL) {
        edits_record(db, &change->child, &change->before, &change->after,
                     store_now(subject->store));
        return;
    }
    db_history_save_processed(db, &change->child, &conclusion->decision.processed);
    if (subject->child.last_edit > 0) {
        struct edits edits = db_edits_load(db, &change->child);
        edits_override(&edits, change);
        db_edits_save(db, &change->child, &edits);
        edits_free(&edits);
    }
}

/* It is audited, and nothing of it passes to whoever has the name now. */
static enum poll_event conclude_for_former_holder(const struct subject *subject,
                                                  struct conclusion *conclusion,
                                                  const char *evidence)
{
    conclude_audit_only(subject, conclusion, evidence);
    db_departure_note(subject->store->db, &subject->child.name);
    conclusion->is_news = true;
    return conclude_answer_only(subject, conclusion);
}

static enum poll_event settle_applied(const struct subject *subject, struct conclusion *conclusion,
                                      bool departed, const char *evidence)
{
    int64_t now = clock_wall_ms();
    db_parent_count_change(subject->store->db, subject->parent->state.id, &subject->child.name,
                           now);
    struct verdict verdict;
    verdict_set(&verdict, OUTCOME_APPLIED);
    json_t *reverts = json_object_get(conclusion->particulars, "reverts");
    if (reverts != NULL) {
        snprintf(verdict.detail, sizeof(verdict.detail), "The registry undid an earlier change.");
        json_object_set(conclusion->result, "reverts", reverts);
    }
    result_set_verdict(conclusion->result, now, &verdict);
    if (departed) {
        return conclude_for_former_holder(subject, conclusion, evidence);
    }
    remember_applied(subject, conclusion);
    return conclude(subject, conclusion, evidence);
}

/* The parent did something else than it was asked to. */
static enum poll_event settle_damage(const struct subject *subject, struct conclusion *conclusion,
                                     const struct backend_call *call, const char *evidence)
{
    struct db *db = subject->store->db;
    struct db_parent parent;
    if (call->status == PARENT_LOST_DS && db_parent_by_id(db, subject->parent->state.id, &parent)) {
        snprintf(parent.halted, sizeof(parent.halted),
                 "it lost DS records of %.256s with a change at %s",
                 NAME_TEXT(&subject->child.name), TIME_TEXT(clock_seconds()));
        db_parent_save(db, &parent);
    }
    expect(subject, &call->shown, true);
    json_object_set_new(conclusion->result, "parent_has", json_records(&call->shown, true));
    conclusion->is_news = true;
    return conclude_failure(subject, conclusion, call, evidence);
}

/* The change may have been made and then undone. So the same request must not make it again. */
static void note_overtaken(const struct subject *subject, struct conclusion *conclusion,
                           bool departed)
{
    const struct change *change = &conclusion->decision.change;
    struct verdict verdict;
    verdict_stop(&verdict, REASON_PARENT_CONFLICT,
                 "This change was sent without a known result, and the parent now shows neither it "
                 "nor the records before it");
    result_set_verdict(conclusion->result, clock_wall_ms(), &verdict);
    conclude_audit_only(subject, conclusion, NULL);
    if (departed) {
        db_departure_note(subject->store->db, &change->child);
    } else if (json_object_get(conclusion->particulars, "reverts") == NULL) {
        edits_record(subject->store->db, &change->child, &change->after, &change->before,
                     store_now(subject->store));
    }
}

/* A name server that is read and written itself cannot be behind its own records. */
static bool cannot_lag(const struct parent *parent)
{
    const struct parent_config *config = parent->config;
    return (config->source == SOURCE_TRANSFER || config->source == SOURCE_POWERDNS) &&
           config->backend == BACKEND_UPDATE && !inventory_status(parent->inventory).failed;
}

static enum poll_event settle_conflict(const struct subject *subject, struct conclusion *conclusion,
                                       const struct backend_call *call,
                                       const struct conflicts *conflicts)
{
    const struct parent *parent = subject->parent;
    if (conflicts->alike >= MAX_CONFLICTS && cannot_lag(parent)) {
        struct backend_call refused = {.status = PARENT_REFUSED};
        error_set(&refused.error, "a conflict outlasts a fresh read of the same records: %s",
                  call->error.text);
        return conclude_failure(subject, conclusion, &refused, NULL);
    }
    if (subject->revert != 0 || conflicts->count >= MAX_CONFLICTS) {
        return conclude_failure(subject, conclusion, call, NULL);
    }
    /* Only the source has the DS set. */
    return !writer_can_read(parent->writer) || inventory_status(parent->inventory).quick
               ? POLL_STALE
               : POLL_LAGS;
}

static void update_entry(struct db *db, const struct name *child, const struct db_journal *entry,
                         enum parent_status status, bool departed)
{
    if (status == PARENT_PENDING) {
        db_journal_accept(db, child);
    } else if (status == PARENT_UNTOUCHED && entry->shelved_at == 0 && !departed) {
        /* The change may still be on its way, in the network or in the parent's queue. */
        db_journal_shelve(db, child, clock_wall_ms());
    } else if (status != PARENT_IN_DOUBT && status != PARENT_UNDER_WAY) {
        db_journal_close(db, child, entry->key);
    }
}

enum poll_event settle_call(const struct subject *subject, struct conclusion *conclusion,
                            const struct db_journal *entry, const struct backend_call *call,
                            const struct conflicts *conflicts)
{
    struct db *db = subject->store->db;
    enum parent_status status = call->status;
    bool departed = is_former_holders(subject);
    char *evidence = db_journal_evidence(db, &subject->child.name, entry->key);
    update_entry(db, &subject->child.name, entry, status, departed);
    enum poll_event event = POLL_AGAIN;
    if (status == PARENT_OK) {
        event = settle_applied(subject, conclusion, departed, evidence);
    } else if (status == PARENT_PARTIAL || status == PARENT_LOST_DS) {
        event = settle_damage(subject, conclusion, call, evidence);
    } else if (call->kind == CALL_RECOVER && status == PARENT_CONFLICT) {
        note_overtaken(subject, conclusion, departed);
    } else if (call->kind == CALL_WRITE && !departed) {
        event = status == PARENT_CONFLICT ? settle_conflict(subject, conclusion, call, conflicts)
                                          : conclude_failure(subject, conclusion, call, NULL);
    }
    free(evidence);
    return event;
}
