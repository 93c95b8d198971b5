/* Deciding and storing, in one transaction, so that a lock or a rejection that comes in meanwhile
 * cannot be missed. Each step here can run again if the transaction fails. */
#include "csyncd/report/result.h"
#include "csyncd/report/trail.h"
#include "csyncd/scan/core.h"
#include "csyncd/scan/evidence.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/inventory.h"
#include "db/journal.h"
#include "db/proposals.h"

/* No change is made on answers that have waited longer than this for the database. */
#define MAX_ANSWER_AGE_MS (15 * 60 * 1000)

static void answer_requests(struct poll *poll, const json_t *result)
{
    struct poll_request *request = NULL;
    STAILQ_FOREACH (request, &poll->requests, link) {
        if (request->wish.id != 0) {
            char *answer = json_encode(result);
            db_request_answer(poll->engine->db, request->wish.id, answer);
            free(answer);
        }
    }
}

void settle_without_result(struct poll *poll)
{
    json_decref(poll->result);
    poll->result = NULL;
    answer_requests(poll, json_null());
}

void settle_new_result(struct poll *poll, const struct verdict *verdict)
{
    json_decref(poll->result);
    poll->result =
        result_new(&poll->child.name, &poll->link->config->zone, clock_wall_ms(), verdict);
}

static bool has_csync(const struct facts *facts)
{
    FOR_EACH (answer, &facts->polled) {
        if (answer->has_csync) {
            return true;
        }
    }
    return false;
}

/* Whether one server's word is not enough next time. */
static bool is_unsettled(const struct poll *poll, const struct db_child *last)
{
    enum outcome outcome = result_outcome(poll->result);
    if (outcome == OUTCOME_SKIPPED || result_reason(poll->result) == REASON_UNREACHABLE) {
        return last->unsettled || has_csync(&poll->facts);
    }
    return outcome != OUTCOME_APPLIED && outcome != OUTCOME_IN_SYNC && outcome != OUTCOME_NO_CSYNC;
}

/* Nearly all children never ask for anything, and that they did not is no news. */
static bool is_news(const struct db_child *last, const struct db_child *now)
{
    if (last->outcome == OUTCOME_NONE) {
        return now->outcome != OUTCOME_NO_CSYNC && now->reason != REASON_NO_DS;
    }
    return now->outcome == OUTCOME_APPLIED || now->outcome != last->outcome ||
           now->reason != last->reason || !digest_equal(&now->change, &last->change);
}

void settle_audit(struct poll *poll, const char *evidence)
{
    json_t *entry = json_pack("{ss}", "event", EVENT_RESULT);
    json_object_update(entry, poll->result);
    json_object_set_new(entry, "trigger", json_printable(poll_trigger(poll)));
    json_object_update(entry, poll->particulars);
    trail_append(poll->engine->db, entry, evidence);
    json_decref(entry);
}

void settle_result(struct poll *poll, const char *evidence)
{
    struct engine *engine = poll->engine;
    const struct db_child *last = &poll->child;
    struct db_child child = *last;
    child.outcome = result_outcome(poll->result);
    child.reason = result_reason(poll->result);
    child.change = change_is_empty(&poll->decision.change) ? (struct digest){0}
                                                           : change_digest(&poll->decision.change);
    child.polls++;
    child.polled_at = clock_wall_ms();
    child.unsettled = is_unsettled(poll, last);
    bool retry = child.outcome == OUTCOME_DEFERRED || child.outcome == OUTCOME_FAILED;
    child.failures = retry ? last->failures + 1 : 0;
    child.next_poll = schedule_next_poll(engine, &child, poll->settings.interval);
    char *report = result_to_report(poll->result);
    db_child_save(engine->db, &child, report);
    free(report);

    poll->is_news = is_news(last, &child) || poll_revert(poll) != 0;
    if (poll->is_news) {
        settle_audit(poll, evidence);
    }
    answer_requests(poll, poll->result);
    engine->tally[child.outcome]++;
}

static void load_state(struct poll *poll, struct db *db)
{
    struct facts *facts = &poll->facts;
    const struct name *child = &poll->child.name;
    facts->now = clock_wall_ms();
    history_free(&facts->history);
    facts->history.silences = db_history_silences(db, child);
    if (!has_csync(facts)) {
        return;
    }
    facts->delegation.locked |= db_child_settings(db, child).locked;
    db_history_load(db, child, &facts->history);
    db_inventory_find_shared_hosts(db, &poll->link->state, &facts->delegation);
    if (facts->tried && facts->settings.max_changes_per_hour > 0) {
        facts->history.changes_last_hour =
            db_parent_changes_last_hour(db, poll->link->state.id, facts->now);
    }
}

static void save_observed_state(struct poll *poll, struct db *db)
{
    const struct facts *facts = &poll->facts;
    struct silences silences = silences_after(&facts->history.silences, &facts->polled, facts->now);
    if (silences.count > 0 || facts->history.silences.count > 0) {
        db_history_save_silences(db, &poll->child.name, &silences);
    }
    free(silences.items);
    if (poll->source_caught_up) {
        db_expectation_clear(db, &poll->child.name);
    } else if (poll->has_backend_view) {
        db_expectation_set(db, &poll->child.name, &poll->backend_view);
    }
}

/* An approval is for one exact change, and ends when the child asks for another or for none. */
static void update_proposal(struct poll *poll, struct db *db)
{
    const struct name *child = &poll->child.name;
    const struct decision *decision = &poll->decision;
    enum outcome outcome = decision->verdict.outcome;
    bool asks_nothing = outcome == OUTCOME_IN_SYNC || outcome == OUTCOME_NO_CSYNC;
    if (change_is_empty(&decision->change)) {
        if (asks_nothing && poll->child.unsettled) {
            db_proposals_close(db, child, PROPOSAL_WITHDRAWN);
        }
        return;
    }
    struct digest digest = change_digest(&decision->change);
    struct db_proposal open;
    if (outcome == OUTCOME_PENDING) {
        char *text = json_encode(poll->result);
        int64_t id = db_proposal_offer(db, child, &digest, text, poll->facts.now);
        json_object_set_new(poll->result, "pending_id", json_integer(id));
        free(text);
    } else if (db_proposal_open_for(db, child, &open)) {
        if (!digest_equal(&open.change, &digest)) {
            db_proposals_close(db, child, PROPOSAL_WITHDRAWN);
        } else if (open.state == PROPOSAL_APPROVED) {
            json_object_set_new(poll->result, "pending_id", json_integer(open.id));
            poll->particulars = json_pack("{so}", "approved_by", json_printable(open.decided_by));
        }
        db_proposal_free(&open);
    }
}

static void begin_change(struct poll *poll, struct db *db)
{
    if (poll->engine->options.dry_run) {
        db_parent_count_change(db, poll->link->state.id, poll->facts.now);
        settle_result(poll, NULL);
    } else if (poll->engine->stopping_since != 0 ||
               clock_steady_ms() - poll->fetched_at > MAX_ANSWER_AGE_MS) {
        poll->next = poll_restart;
    } else {
        char *evidence =
            evidence_encode(&poll->facts, &poll->decision.change, &poll->polled, &poll->tried);
        write_journal(poll, evidence);
        free(evidence);
    }
}

void settle_decision(struct poll *poll)
{
    struct db *db = poll->engine->db;
    struct decision *decision = &poll->decision;
    struct db_child present;
    if (has_csync(&poll->facts) && !db_child_find(db, &poll->child.name, &present)) {
        settle_without_result(poll); /* it left the parent while it was being asked */
        return;
    }
    load_state(poll, db);
    decision_free(decision);
    json_decref(poll->particulars);
    poll->particulars = NULL;
    policy_decide(&poll->facts, decision);
    if (decision->verdict.outcome == OUTCOME_NONE) {
        poll->next = fetch_trials;
        return;
    }
    settle_new_result(poll, &decision->verdict);
    if (!change_is_empty(&decision->change)) {
        result_set_change(poll->result, &decision->change);
    }
    result_set_facts(poll->result, &poll->facts);
    save_observed_state(poll, db);
    update_proposal(poll, db);
    if (decision->verdict.outcome == OUTCOME_WOULD_APPLY) {
        begin_change(poll, db);
        return;
    }
    if (decision->verdict.outcome == OUTCOME_IN_SYNC && decision->processed.serials.count > 0) {
        db_history_save_processed(db, &poll->child.name, &decision->processed);
    }
    settle_result(poll, NULL);
}
