/* Rules on who has to agree to a change (RFC 7477 §3), and on how many may be made. */
#include <inttypes.h>
#include <time.h>

#include "policy/model/serial.h"
#include "policy/rules.h"

/* A child that has had so many changes in the hour leaves half of the limit to the others. */
#define BUSY_CHILD_CHANGES 3

static bool has_word(const struct facts *facts, const struct change *change, bool approved)
{
    struct digest digest = change_digest(change);
    FOR_EACH (consent, &facts->history.consents) {
        if (consent->approved == approved && digest_equal(&consent->change, &digest) &&
            (!approved ||
             (facts->now - consent->time < facts->settings.approval_lifetime &&
              delegation_keeps_ds(&facts->delegation, &consent->ds) &&
              (consent->by_operator || facts->settings.approval != APPROVAL_BY_OPERATOR)))) {
            return true;
        }
    }
    return false;
}

bool rule_not_rejected(const struct facts *facts, struct decision *decision)
{
    return !has_word(facts, &decision->change, false) ||
           verdict_stop(&decision->verdict, REASON_REJECTED,
                        "The change that %s asks for was offered for approval and rejected",
                        SERVER_TEXT(policy_first_answer(facts)));
}

static bool minimum_was_processed(const struct processed *processed, uint32_t minimum)
{
    FOR_EACH (serial, &processed->serials) {
        if (serial->has_minimum && serial->minimum == minimum) {
            return true;
        }
    }
    return false;
}

/* With soaminimum, a higher serial in the record is how a child asks for the same thing again.
 * Without it the serial must be ignored (RFC 7477 §2.1.1.1). A routine poll updates the state of
 * one server only, so the serial has to be new at all of them. */
static bool request_was_renewed(const struct facts *facts)
{
    const struct processed *processed = &facts->history.processed;
    bool renewed = false;
    FOR_EACH (answer, &facts->polled) {
        const struct server_serial *last = processed_find(processed, &answer->server);
        if (answer->fault != REASON_NONE || !answer->csync.soa_minimum || last == NULL) {
            continue;
        }
        if (minimum_was_processed(processed, answer->csync.serial)) {
            return false;
        }
        renewed |= serial_less(last->has_minimum ? last->minimum : last->soa, answer->csync.serial);
    }
    return renewed;
}

/* A forgotten CSYNC record must never undo the registrant, who may be leaving that provider. */
static bool undoes_no_edit(const struct facts *facts, struct decision *decision)
{
    const struct edited *edited =
        edits_undone_by(&facts->history.edits, &facts->polled, &decision->change);
    /* This request was met once and is not met now, so someone else has changed the parent. */
    decision->shows_edit =
        digest_equal(&facts->history.processed.request, &decision->processed.request) &&
        !request_was_renewed(facts);
    if (edited == NULL) {
        return !decision->shows_edit || verdict_stop(&decision->verdict, REASON_PARENT_CHANGED,
                                                     "The delegation was edited by other means "
                                                     "after this same request was processed");
    }
    char noticed[32];
    strftime(noticed, sizeof(noticed), "%FT%TZ",
             gmtime_r(&(time_t){edited->time / 1000}, &(struct tm){0}));
    return verdict_stop(&decision->verdict, REASON_PARENT_CHANGED,
                        "An edit by other means, noticed at %s, %s %s %s %s, and the child's "
                        "request is older than that and would undo it",
                        noticed, edited->added ? "added" : "removed",
                        NAME_TEXT(&edited->record.owner), TYPE_TEXT(edited->record.type),
                        RECORD_DATA_TEXT(&edited->record));
}

bool rule_has_consent(const struct facts *facts, struct decision *decision)
{
    struct verdict *verdict = &decision->verdict;
    if (has_word(facts, &decision->change, true)) {
        return true;
    }
    if (!undoes_no_edit(facts, decision)) {
        return false;
    }
    if (facts->settings.approval == APPROVAL_BY_OPERATOR) {
        return verdict_advise(verdict, REASON_APPROVAL_REQUIRED, "ask the registry to approve it",
                              "This parent has every change wait for its operator's approval");
    }
    if (!policy_first_answer(facts)->csync.immediate) {
        return verdict_stop(
            verdict, REASON_APPROVAL_REQUIRED,
            "The CSYNC record does not set the immediate flag (1), so the change waits");
    }
    return facts->settings.approval == APPROVAL_BY_FLAG ||
           verdict_stop(verdict, REASON_APPROVAL_REQUIRED,
                        "This parent has every change wait for approval");
}

bool rule_within_change_limit(const struct facts *facts, struct decision *decision)
{
    int64_t limit = facts->settings.max_changes_per_hour;
    int64_t with_this = facts->history.changes_last_hour + 1;
    if (limit != 0 && with_this > limit) {
        return verdict_stop(&decision->verdict, REASON_CHANGE_LIMIT,
                            "The parent has reached its limit of %" PRId64 " changes in an hour",
                            limit);
    }
    return limit == 0 || 2 * with_this <= limit ||
           facts->history.own_changes_last_hour < BUSY_CHILD_CHANGES ||
           verdict_stop(&decision->verdict, REASON_CHANGE_LIMIT,
                        "The child has had %" PRId64
                        " changes in an hour, and the rest of the parent's limit of %" PRId64
                        " is kept for others",
                        facts->history.own_changes_last_hour, limit);
}
