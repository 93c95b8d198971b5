/* Rules on who has to agree to a change (RFC 7477 §3), and on how many may be made. */
#include <inttypes.h>

#include "policy/model/serial.h"
#include "policy/rules.h"

static bool has_word(const struct facts *facts, const struct change *change, bool approved)
{
    struct digest digest = change_digest(change);
    FOR_EACH (consent, &facts->history.consents) {
        if (consent->approved == approved && digest_equal(&consent->change, &digest) &&
            (!approved || facts->now - consent->time < facts->settings.approval_lifetime)) {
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

bool rule_has_consent(const struct facts *facts, struct decision *decision)
{
    struct verdict *verdict = &decision->verdict;
    if (has_word(facts, &decision->change, true)) {
        return true;
    }
    /* This request was met once and is not met now, so someone else has changed the parent. */
    if (digest_equal(&facts->history.processed.request, &decision->processed.request) &&
        !request_was_renewed(facts)) {
        return verdict_stop(verdict, REASON_PARENT_CHANGED, "%s",
                            reason_meaning(REASON_PARENT_CHANGED));
    }
    if (!policy_first_answer(facts)->csync.immediate) {
        return verdict_stop(
            verdict, REASON_APPROVAL_REQUIRED,
            "The CSYNC record does not set the immediate flag (1), so the change waits");
    }
    return !facts->settings.always_approve ||
           verdict_stop(verdict, REASON_APPROVAL_REQUIRED,
                        "This parent has every change wait for approval");
}

bool rule_within_change_limit(const struct facts *facts, struct decision *decision)
{
    int64_t limit = facts->settings.max_changes_per_hour;
    return limit == 0 || facts->history.changes_last_hour < limit ||
           verdict_stop(&decision->verdict, REASON_CHANGE_LIMIT,
                        "The parent has reached its limit of %" PRId64 " changes in an hour",
                        limit);
}
