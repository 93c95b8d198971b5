#include "csyncd/engine/decide.h"

#include "csyncd/audit/evidence.h"
#include "csyncd/engine/neighbours.h"
#include "csyncd/util/clock.h"
#include "db/edits.h"
#include "db/history.h"
#include "db/inventory.h"
#include "db/pending.h"
#include "policy/decide.h"

static bool has_csync(const struct facts *facts)
{
    FOR_EACH (answer, &facts->polled) {
        if (answer->has_csync) {
            return true;
        }
    }
    return false;
}

/* The DS set of an approval's time is in the result that was approved. */
static void load_approved_ds(struct db *db, const struct name *child, struct history *history)
{
    FOR_EACH (consent, &history->consents) {
        struct db_pending open;
        if (consent->approved && db_pending_open_for(db, child, &open)) {
            json_t *result = json_decode(open.result);
            json_to_records(json_object_get(result, "before"), &consent->ds);
            LIST_KEEP(&consent->ds, record, record->type == TYPE_DS);
            json_decref(result);
            db_pending_free(&open);
        }
    }
}

static void load_history(const struct subject *subject, const struct fetch *fetch,
                         struct facts *facts)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    struct history *history = &facts->history;
    history_free(history);
    history->silences = db_history_silences(db, child);
    if (subject->child.last_edit > 0 && fetch->asked_all) {
        history->edits = db_edits_load(db, child);
        edits_hear(&history->edits, &facts->delegation, &facts->polled);
        edits_hear(&history->edits, &facts->delegation, &facts->trials);
    }
    if (!has_csync(facts)) {
        return;
    }
    facts->delegation.locked |= db_child_settings(db, child).locked;
    db_history_load(db, child, history);
    load_approved_ds(db, child, history);
    db_inventory_find_shared_hosts(db, &subject->parent->state, &facts->delegation);
    if (facts->tried && facts->settings.max_changes_per_hour > 0) {
        history->changes_last_hour =
            db_parent_changes_last_hour(db, subject->parent->state.id, facts->now);
        history->own_changes_last_hour = db_child_changes_last_hour(db, child, facts->now);
    }
}

/* Adds the zones of those hosts that the resolver has been asked about, or without `traced` of all:
 * from the inventories where they have them. True if that was any. */
static bool load_neighbours(const struct subject *subject, const struct names *hosts,
                            const struct neighbours *traced, struct facts *facts)
{
    size_t had = facts->neighbours.count;
    FOR_EACH (host, hosts) {
        const struct neighbour *found = traced != NULL ? neighbours_find(traced, host) : NULL;
        if (!name_is_within(host, &subject->child.name) && (traced == NULL || found != NULL) &&
            !neighbours_load(subject, host, facts) && found != NULL) {
            neighbours_add(&facts->neighbours, host, &found->zone, &found->servers)->has_glue =
                found->has_glue;
        }
    }
    return facts->neighbours.count > had;
}

/* The neighbours are read in the transaction that decides, so no two changes miss each other. */
static void decide(const struct subject *subject, struct facts *facts,
                   const struct neighbours *traced, struct decision *decision)
{
    struct names hosts = {0};
    FOR_EACH (trial, &facts->trials) {
        names_add(&hosts, &trial->server);
    }
    neighbours_free(&facts->neighbours);
    load_neighbours(subject, &hosts, NULL, facts); /* their trials have looked them up */
    names_free(&hosts);
    policy_decide(facts, decision);
    while (load_neighbours(subject, &decision->untraced, traced, facts)) {
        decision_free(decision);
        policy_decide(facts, decision);
    }
}

/* The edit that the change would undo is known from now on, and the request is older than it. */
static void adopt_unnoticed_edit(struct db *db, struct facts *facts, const struct change *change)
{
    edits_add(&facts->history.edits, &change->after, &change->before, facts->now);
    edits_hear(&facts->history.edits, &facts->delegation, &facts->polled);
    db_history_forget_request(db, &change->child, true);
}

static void save_history(const struct subject *subject, const struct fetch *fetch,
                         struct facts *facts, const struct decision *decision)
{
    struct db *db = subject->store->db;
    const struct name *child = &subject->child.name;
    enum outcome outcome = decision->verdict.outcome;
    if (decision->shows_edit) {
        adopt_unnoticed_edit(db, facts, &decision->change);
    }
    if (facts->history.edits.last > 0) {
        db_edits_save(db, child, &facts->history.edits);
    }
    if (outcome == OUTCOME_IN_SYNC && decision->processed.serials.count > 0) {
        db_history_save_processed(db, child, &decision->processed);
    } else if (outcome == OUTCOME_NO_CSYNC && fetch->asked_all) {
        db_history_forget_request(db, child, true);
    }
}

/* Polls must come often enough that all of the silence counts. 0 if no server is waited for. */
static int64_t wait_for_silent(const struct facts *facts, const struct verdict *verdict)
{
    int64_t wait = 0;
    FOR_EACH (server, &facts->polled) {
        if (verdict->reason == REASON_UNREACHABLE && server->fault == REASON_UNREACHABLE &&
            policy_first_answer(facts) != NULL) {
            int64_t left = policy_grace_left(facts, server);
            wait = left > wait ? left : wait;
        }
    }
    int64_t third = facts->settings.unreachable_grace / 3 + 1;
    return wait < third ? wait : third;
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
    if (subject->dry_run) {
        json_object_del(conclusion->result, "pending_id"); /* it is the scratch copy's */
    }
}

static struct proofs proofs_after(const struct subject *subject, const struct facts *facts,
                                  const struct verdict *verdict)
{
    bool stay = verdict->outcome == OUTCOME_NO_CSYNC ||
                (verdict->reason == REASON_UNREACHABLE && !has_csync(facts));
    struct proofs proofs = stay ? subject->child.proofs : (struct proofs){0};
    FOR_EACH (answer, &facts->polled) {
        if (stay && answer->has_proof) {
            proofs_add(&proofs, &answer->proof);
        }
    }
    return proofs;
}

/* The other children of a dry run are judged as if this change had been made. */
static enum poll_event pretend_change(const struct subject *subject, struct conclusion *conclusion,
                                      int64_t now)
{
    struct db *db = subject->store->db;
    db_parent_count_change(db, subject->parent->state.id, &subject->child.name, now);
    db_expectation_set(db, &subject->child.name, &conclusion->decision.change.after);
    return conclude(subject, conclusion, NULL);
}

enum poll_event decide_child(const struct subject *subject, struct facts *facts,
                             const struct fetch *fetch, const struct neighbours *traced,
                             bool probed, struct conclusion *conclusion, struct db_journal *entry)
{
    struct db *db = subject->store->db;
    struct decision *decision = &conclusion->decision;
    struct history *history = &facts->history;
    conclusion_free(conclusion);
    facts->now = clock_wall_ms();
    load_history(subject, fetch, facts);
    size_t silences = history->silences.count;
    silences_update(&history->silences, &facts->delegation, &facts->polled, facts->now,
                    facts->settings.unreachable_grace);
    decide(subject, facts, traced, decision);
    if (decision->verdict.outcome == OUTCOME_NONE) {
        return decision->untraced.count > 0 ? POLL_UNTRACED : POLL_UNTRIED;
    }
    bool goes_ahead = decision->verdict.outcome == OUTCOME_WOULD_APPLY &&
                      journal_is_open_to(subject, &decision->verdict);
    conclusion_draft(conclusion, subject, &decision->verdict);
    result_set_facts(conclusion->result, facts);
    conclusion->has_csync = has_csync(facts);
    conclusion->proofs = proofs_after(subject, facts, &decision->verdict);
    conclusion->all_heard = fetch->asked_all && edits_all_heard(&history->edits, &facts->polled);
    conclusion->poll_within = wait_for_silent(facts, &decision->verdict);
    if (silences + history->silences.count > 0) {
        db_history_save_silences(db, &subject->child.name, &history->silences);
    }
    save_history(subject, fetch, facts, decision);
    update_pending(subject, conclusion, facts->now);
    if (!goes_ahead || facts->settings.observe) {
        return conclude(subject, conclusion, NULL);
    }
    if (subject->dry_run) {
        return probed ? pretend_change(subject, conclusion, facts->now) : POLL_UNPROBED;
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
        if (!name_is_within(host, &change->child) && neighbours_load_glue(subject, host, &glue)) {
            names_add(&aliases, host);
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
