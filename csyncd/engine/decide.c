#include "csyncd/engine/decide.h"

#include "csyncd/audit/evidence.h"
#include "csyncd/audit/log.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/inventory.h"
#include "db/pending.h"
#include "policy/decide.h"

/* No change is made on answers that have waited longer than this for the database. */
#define MAX_ANSWER_AGE_MS (15 * 60 * 1000)

static bool has_csync(const struct facts *facts)
{
    FOR_EACH (answer, &facts->polled) {
        if (answer->has_csync) {
            return true;
        }
    }
    return false;
}

static void load_state(const struct subject *subject, struct facts *facts)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    facts->now = clock_wall_ms();
    history_free(&facts->history);
    facts->history.silences = db_history_silences(db, child);
    if (!has_csync(facts)) {
        return;
    }
    facts->delegation.locked |= db_child_settings(db, child).locked;
    db_history_load(db, child, &facts->history);
    db_inventory_find_shared_hosts(db, &subject->parent->state, &facts->delegation);
    if (facts->tried && facts->settings.max_changes_per_hour > 0) {
        facts->history.changes_last_hour =
            db_parent_changes_last_hour(db, subject->parent->state.id, facts->now);
    }
}

static void save_silences(struct db *db, const struct facts *facts)
{
    struct silences silences = silences_after(&facts->history.silences, &facts->polled, facts->now);
    if (silences.count > 0 || facts->history.silences.count > 0) {
        db_history_save_silences(db, &facts->delegation.child, &silences);
    }
    free(silences.items);
}

/* An approval is for one exact change, and ends when the child asks for another or for none. */
static void update_pending(const struct subject *subject, struct conclusion *conclusion,
                           int64_t now)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    const struct decision *decision = &conclusion->decision;
    enum outcome outcome = decision->verdict.outcome;
    bool asks_nothing = outcome == OUTCOME_IN_SYNC || outcome == OUTCOME_NO_CSYNC;
    if (change_is_empty(&decision->change)) {
        if (asks_nothing && subject->child.unsettled) {
            db_pending_close(db, child, PENDING_WITHDRAWN);
        }
        return;
    }
    struct digest digest = change_digest(&decision->change);
    struct db_pending open;
    if (outcome == OUTCOME_PENDING) {
        char *text = json_encode(conclusion->result);
        int64_t id = db_pending_offer(db, child, &digest, text, now);
        json_object_set_new(conclusion->result, "pending_id", json_integer(id));
        free(text);
    } else if (db_pending_open_for(db, child, &open)) {
        if (!digest_equal(&open.change, &digest)) {
            db_pending_close(db, child, PENDING_WITHDRAWN);
        } else if (open.state == PENDING_APPROVED) {
            json_object_set_new(conclusion->result, "pending_id", json_integer(open.id));
            conclusion->particulars =
                json_pack("{so}", "approved_by", json_printable(open.decided_by));
        }
        db_pending_free(&open);
    }
}

enum poll_event decide_child(const struct subject *subject, struct facts *facts,
                             const struct fetch *fetch, struct conclusion *conclusion,
                             struct db_journal *entry)
{
    struct db *db = subject->store->db;
    struct decision *decision = &conclusion->decision;
    conclusion_free(conclusion);
    conclusion->has_csync = has_csync(facts);
    if (conclusion->has_csync && !db_child_find(db, &subject->child.name, &(struct db_child){0})) {
        return conclude_without_result(subject, conclusion); /* it left while it was being asked */
    }
    load_state(subject, facts);
    policy_decide(facts, decision);
    enum outcome outcome = decision->verdict.outcome;
    if (outcome == OUTCOME_NONE) {
        return POLL_UNTRIED;
    }
    conclusion_draft(conclusion, subject, &decision->verdict);
    result_set_facts(conclusion->result, facts);
    save_silences(db, facts);
    update_pending(subject, conclusion, facts->now);
    if (outcome == OUTCOME_IN_SYNC && decision->processed.serials.count > 0) {
        db_history_save_processed(db, &subject->child.name, &decision->processed);
    } else if (outcome == OUTCOME_WOULD_APPLY && subject->dry_run) {
        db_parent_count_change(db, subject->parent->state.id, facts->now);
    }
    if (outcome != OUTCOME_WOULD_APPLY || subject->dry_run) {
        return conclude(subject, conclusion, NULL);
    }
    if (cancel_raised(&subject->store->stop) ||
        clock_steady_ms() - fetch->started > MAX_ANSWER_AGE_MS) {
        return POLL_AGAIN;
    }
    char *evidence = evidence_encode(facts, &decision->change, &fetch->polled, &fetch->tried);
    journal_open(subject, conclusion, entry, evidence);
    free(evidence);
    return POLL_JOURNALLED;
}

bool decide_start_trials(const struct subject *subject, struct fetch *fetch,
                         const struct change *change)
{
    struct db *db = store_read(subject->store);
    struct names hosts = records_hosts(&change->after);
    struct records glue = {0};
    struct names aliases = {0};
    FOR_EACH (host, &hosts) {
        if (!name_is_within(host, &change->child)) {
            db_inventory_addresses(db, &subject->parent->state, host, &glue);
            if (db_inventory_is_alias(db, &subject->parent->state, host)) {
                names_add(&aliases, host);
            }
        }
    }
    names_free(&hosts);
    if (db_failed(db)) {
        records_free(&glue);
        names_free(&aliases);
        return false;
    }
    fetch_trials(fetch, change, glue, aliases);
    return true;
}

enum poll_event decide_revert(const struct subject *subject, struct delegation *delegation,
                              struct conclusion *conclusion, struct db_journal *entry)
{
    struct db *db = subject->store->db;
    struct decision *decision = &conclusion->decision;
    conclusion_free(conclusion);
    struct db_audit stored;
    db_audit_find(db, subject->revert, &stored);
    json_t *original = json_decode(stored.entry);
    struct change applied = {0};
    struct history history = {0};
    db_history_load(db, &subject->child.name, &history);
    /* While the child's request counts as processed, it cannot undo the revert unapproved. */
    bool valid = result_outcome(original) == OUTCOME_APPLIED &&
                 json_to_change(original, &applied) &&
                 name_equal(&applied.child, &subject->child.name) &&
                 (history.processed.serials.count > 0 ||
                  json_to_processed(json_object_get(original, "processed"), &history.processed));
    db_inventory_find_shared_hosts(db, &subject->parent->state, delegation);
    decision->change = delegation_undo(delegation, &applied);
    decision->processed = history.processed;
    history.processed = (struct processed){0};
    history_free(&history);
    change_free(&applied);
    json_decref(original);
    db_audit_free(&stored);
    if (!valid) {
        return conclude_without_result(subject, conclusion);
    }
    verdict_set(&decision->verdict, OUTCOME_WOULD_APPLY);
    conclusion_draft(conclusion, subject, &decision->verdict);
    conclusion->particulars =
        json_pack("{ss sI}", "event", EVENT_REVERT, "reverts", (json_int_t)subject->revert);
    return journal_open(subject, conclusion, entry, NULL);
}
