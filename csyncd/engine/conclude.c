#include "csyncd/engine/conclude.h"

#include "csyncd/audit/log.h"
#include "csyncd/util/clock.h"

#define MAX_DOUBLINGS 20

static int64_t subject_time(const struct subject *subject)
{
    return subject->answered_at != 0 ? subject->answered_at : clock_wall_ms();
}

void conclusion_draft(struct conclusion *conclusion, const struct subject *subject,
                      const struct verdict *verdict)
{
    json_decref(conclusion->result);
    conclusion->result = result_new(&subject->child.name, &subject->parent->config->zone,
                                    subject_time(subject), verdict);
    result_set_registrar(conclusion->result, subject->child.registrar);
    if (!change_is_empty(&conclusion->decision.change)) {
        result_set_change(conclusion->result, &conclusion->decision.change);
    }
}

void conclusion_free(struct conclusion *conclusion)
{
    decision_free(&conclusion->decision);
    json_decref(conclusion->result);
    json_decref(conclusion->particulars);
    *conclusion = (struct conclusion){0};
}

static enum poll_event answer_requests(const struct subject *subject, const json_t *result)
{
    struct poll_request *request = NULL;
    STAILQ_FOREACH (request, &subject->requests, node) {
        if (request->wish.id != 0) {
            char *answer = json_encode(result);
            db_request_answer(subject->store->db, request->wish.id, answer);
            free(answer);
        }
    }
    return POLL_DONE;
}

enum poll_event conclude_without_result(const struct subject *subject,
                                        struct conclusion *conclusion)
{
    conclusion_free(conclusion);
    return answer_requests(subject, json_null());
}

enum poll_event conclude_answer_only(const struct subject *subject,
                                     const struct conclusion *conclusion)
{
    return answer_requests(subject, conclusion->result);
}

/* Whether one server's word is not enough next time. */
static bool is_unsettled(const struct db_child *child, bool has_csync)
{
    enum outcome outcome = child->outcome;
    if (outcome == OUTCOME_SKIPPED || child->reason == REASON_UNREACHABLE) {
        return child->unsettled || has_csync;
    }
    return outcome != OUTCOME_APPLIED && outcome != OUTCOME_IN_SYNC && outcome != OUTCOME_NO_CSYNC;
}

/* Nearly all children never ask for anything, and that they did not is no news. */
static bool is_news(enum outcome outcome, enum reason reason, const struct digest *change,
                    const struct db_child *now)
{
    bool is_idle = now->outcome == OUTCOME_NO_CSYNC || now->reason == REASON_NO_DS ||
                   now->reason == REASON_NOT_ENROLLED;
    /* Switching opt-in on or off would otherwise write an entry for each of them. */
    bool was_idle = outcome == OUTCOME_NONE || reason == REASON_NOT_ENROLLED ||
                    (outcome == OUTCOME_NO_CSYNC && now->reason == REASON_NOT_ENROLLED);
    if (was_idle) {
        return !is_idle;
    }
    return now->outcome == OUTCOME_APPLIED || now->outcome != outcome || now->reason != reason ||
           !digest_equal(&now->change, change);
}

/* Nor is it that such a child is unreachable for a while, which after an outage of our own all of
 * them are. What follows is held against what came before. */
static bool note_news(const struct subject *subject, struct db_child *now)
{
    const struct db_child *last = &subject->child;
    enum outcome outcome = last->has_unlogged ? last->unlogged_outcome : last->outcome;
    enum reason reason = last->has_unlogged ? last->unlogged_reason : last->reason;
    bool news = is_news(outcome, reason, &last->change, now);
    now->has_unlogged = news && now->reason == REASON_UNREACHABLE && !now->has_shown_csync &&
                        STAILQ_EMPTY(&subject->requests);
    now->unlogged_outcome = outcome;
    now->unlogged_reason = reason;
    return news && !now->has_unlogged;
}

static int64_t next_poll(const struct subject *subject, const struct db_child *child)
{
    const struct scan_config *scan = subject->scan;
    if (child->reason == REASON_NO_DS) {
        return NEVER;
    }
    int64_t now = store_now(subject->store);
    int64_t interval = subject->settings.interval > 0 ? subject->settings.interval : scan->interval;
    if (child->failures > 0 && child->failures <= MAX_DOUBLINGS &&
        scan->retry << (child->failures - 1) < interval) {
        return now + (scan->retry << (child->failures - 1));
    }
    int64_t place = (int64_t)((double)child->place / 0x1p32 * (double)interval);
    return now + interval - (now % interval - place + interval) % interval;
}

void conclude_audit_only(const struct subject *subject, const struct conclusion *conclusion,
                         const char *evidence)
{
    json_t *entry = json_pack("{ss}", "event", EVENT_RESULT);
    json_object_update(entry, conclusion->result);
    json_object_set_new(entry, "trigger", json_printable(subject->trigger));
    json_object_update(entry, conclusion->particulars);
    audit_append(subject->store->db, entry, evidence);
    json_decref(entry);
}

enum poll_event conclude(const struct subject *subject, struct conclusion *conclusion,
                         const char *evidence)
{
    const struct change *change = &conclusion->decision.change;
    struct db_child child = subject->child;
    child.outcome = result_outcome(conclusion->result);
    child.reason = result_reason(conclusion->result);
    child.change = change_is_empty(change) ? (struct digest){0} : change_digest(change);
    child.polls++;
    child.polled_at = subject_time(subject);
    child.has_shown_csync |= conclusion->has_csync || !change_is_empty(change);
    child.proofs = conclusion->proofs;
    child.unsettled = is_unsettled(&child, conclusion->has_csync);
    bool retry = child.outcome == OUTCOME_DEFERRED || child.outcome == OUTCOME_FAILED;
    child.failures = retry ? child.failures + 1 : 0;
    child.next_poll = next_poll(subject, &child);
    int64_t now = store_now(subject->store);
    if (conclusion->poll_within > 0 && now + conclusion->poll_within < child.next_poll) {
        child.next_poll = now + conclusion->poll_within;
    }
    child.unheard &= !conclusion->all_heard;
    conclusion->is_news |= note_news(subject, &child) || subject->revert != 0;
    conclusion->is_stored = subject->child.next_poll != NEVER || child.next_poll != NEVER ||
                            !STAILQ_EMPTY(&subject->requests);
    if (conclusion->is_stored) {
        char *report = result_to_report(conclusion->result);
        db_child_save(subject->store->db, &child, report, now);
        free(report);
    }
    if (conclusion->is_stored &&
        (child.outcome != subject->child.outcome || child.reason != subject->child.reason)) {
        db_child_save_verdict(subject->store->db, &child);
    }
    if (conclusion->is_news) {
        conclude_audit_only(subject, conclusion, evidence);
    }
    return answer_requests(subject, conclusion->result);
}

static enum reason reason_for(enum parent_status status)
{
    switch (status) {
    case PARENT_CONFLICT:
        return REASON_PARENT_CONFLICT;
    case PARENT_PENDING:
    case PARENT_UNDER_WAY:
        return REASON_PARENT_PENDING;
    case PARENT_LOCKED:
        return REASON_LOCKED;
    case PARENT_REFUSED:
    case PARENT_PARTIAL:
    case PARENT_LOST_DS:
        return REASON_PARENT_REFUSED;
    default:
        return REASON_PARENT_UNREACHABLE;
    }
}

enum poll_event conclude_failure(const struct subject *subject, struct conclusion *conclusion,
                                 const struct backend_call *call, const char *evidence)
{
    enum reason reason = reason_for(call->status);
    struct verdict verdict;
    verdict_stop(&verdict, reason, "%s: %s", reason_meaning(reason), call->error.text);
    if (call->status == PARENT_LOST_DS) {
        verdict_advise(&verdict, reason,
                       "put the DS records back, and then run `csyncd accept`, before which "
                       "nothing more is sent to this parent",
                       "The parent lost DS records with the change: %s", call->error.text);
    }
    if (conclusion->result == NULL) {
        conclusion_draft(conclusion, subject, &verdict);
    }
    result_set_verdict(conclusion->result, clock_wall_ms(), &verdict);
    return conclude(subject, conclusion, evidence);
}
