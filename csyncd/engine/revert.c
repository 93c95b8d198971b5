#include "csyncd/engine/revert.h"

#include "csyncd/audit/log.h"
#include "csyncd/engine/neighbours.h"
#include "db/inventory.h"
#include "db/tokens.h"
#include "policy/decide.h"

static bool read_applied(const struct subject *subject, struct change *applied)
{
    struct db_audit stored;
    db_audit_find(subject->store->db, subject->revert, &stored);
    json_t *original = json_decode(stored.entry);
    bool valid = result_outcome(original) == OUTCOME_APPLIED && json_to_change(original, applied) &&
                 name_equal(&applied->child, &subject->child.name);
    json_decref(original);
    db_audit_free(&stored);
    return valid;
}

/* A source that is read whole does not show a name that was deleted and registered in between, but
 * a new holder has new keys. */
static bool has_same_holder(const struct subject *subject, const struct delegation *delegation,
                            const struct change *applied, struct verdict *verdict)
{
    if (subject->revert <= db_departure_find(subject->store->db, &delegation->child)) {
        return verdict_stop(verdict, REASON_OTHER_HOLDER,
                            "The delegation has left the parent since that change, and ended with "
                            "all that its holder had");
    }
    return !records_have_ds(&delegation->records, &delegation->child) ||
           delegation_keeps_ds(delegation, &applied->before) ||
           verdict_stop(verdict, REASON_OTHER_HOLDER,
                        "No DS record of the time of that change is left, so its servers may be a "
                        "former holder's, or lack the present keys");
}

/* A revert must work while the resolver does not, so only the inventories can stand in its way. */
static void decide(const struct subject *subject, struct facts *facts, struct decision *decision)
{
    neighbours_free(&facts->neighbours);
    do {
        FOR_EACH (host, &decision->untraced) {
            if (!neighbours_load(subject, host, facts)) {
                neighbours_add(&facts->neighbours, host, host, &(struct names){0})->has_glue = true;
            }
        }
        policy_decide_revert(facts, decision);
    } while (decision->untraced.count > 0);
}

enum poll_event revert_entry(const struct subject *subject, struct facts *facts,
                             struct conclusion *conclusion, struct db_journal *entry)
{
    struct decision *decision = &conclusion->decision;
    struct delegation *delegation = &facts->delegation;
    struct change applied = {0};
    conclusion_free(conclusion);
    if (!read_applied(subject, &applied)) {
        change_free(&applied);
        return conclude_without_result(subject, conclusion);
    }
    if (has_same_holder(subject, delegation, &applied, &decision->verdict) &&
        journal_is_open_to(subject, &decision->verdict)) {
        db_inventory_find_shared_hosts(subject->store->db, &subject->parent->state, delegation);
        decision->change = delegation_undo(delegation, &applied);
        decide(subject, facts, decision);
    }
    change_free(&applied);
    conclusion_draft(conclusion, subject, &decision->verdict);
    conclusion->particulars =
        json_pack("{ss sI}", "event", EVENT_REVERT, "reverts", (json_int_t)subject->revert);
    if (decision->verdict.reason != REASON_NONE) {
        conclude_audit_only(subject, conclusion, NULL);
    }
    if (decision->verdict.outcome != OUTCOME_WOULD_APPLY) {
        return conclude_answer_only(subject, conclusion);
    }
    return journal_open(subject, conclusion, entry, NULL);
}
