#include "policy/decide.h"

#include "policy/rules.h"

bool policy_admits(const struct delegation *delegation, struct verdict *verdict)
{
    if (delegation->locked) {
        return verdict_stop(verdict, REASON_LOCKED, "The delegation of %s is locked",
                            NAME_TEXT(&delegation->child));
    }
    if (delegation->damage[0] != '\0') {
        return verdict_stop(verdict, REASON_PARENT_DATA, "%s: %s",
                            reason_meaning(REASON_PARENT_DATA), delegation->damage);
    }
    if (!records_have_ds(&delegation->records, &delegation->child)) {
        return verdict_stop(verdict, REASON_NO_DS, "The parent has no DS record for the child");
    }
    return !delegation->awaits_enrolment ||
           verdict_stop(verdict, REASON_NOT_ENROLLED, "%s", reason_meaning(REASON_NOT_ENROLLED));
}

static struct digest request_digest(const struct observation *request)
{
    const struct csync *csync = &request->csync;
    const uint8_t bits[] = {csync->immediate, csync->ns, csync->a, csync->aaaa};
    struct buffer input = {0};
    buffer_add(&input, bits, sizeof(bits));
    change_hash_records(&request->records, &input);
    struct digest digest = digest_of(input.data, input.size);
    buffer_free(&input);
    return digest;
}

static void note_answers(struct processed *processed, const struct observations *observations)
{
    FOR_EACH (answer, observations) {
        if (answer->fault == REASON_NONE) {
            processed_note(processed, answer);
        }
    }
}

static void note_processed(const struct facts *facts, struct decision *decision)
{
    struct processed *processed = &decision->processed;
    processed->request = request_digest(policy_first_answer(facts));
    note_answers(processed, &facts->polled);
    note_answers(processed, &facts->trials);

    /* Servers that were not heard this time keep their state while the delegation names them. */
    FOR_EACH (earlier, &facts->history.processed.serials) {
        if (processed_find(processed, &earlier->server) == NULL &&
            records_have_ns(&decision->change.after, &decision->change.child, &earlier->server)) {
            *LIST_ADD(&processed->serials) = *earlier;
        }
    }
}

static bool csync_is_published(const struct facts *facts, struct verdict *verdict)
{
    if (!policy_first_answer(facts)->has_csync) {
        verdict_set(verdict, OUTCOME_NO_CSYNC);
        return false;
    }
    return true;
}

/* An empty bitmap asks for nothing, so no serial can stand in its way. */
static bool serials_allow_request(const struct facts *facts, struct verdict *verdict)
{
    if (rule_serials_pass(facts, verdict)) {
        return true;
    }
    if (csync_is_empty(&policy_first_answer(facts)->csync)) {
        verdict_set(verdict, OUTCOME_IN_SYNC);
    }
    return false;
}

static bool something_differs(const struct facts *facts, struct decision *decision)
{
    decision->change = delegation_change(&facts->delegation, policy_first_answer(facts));
    note_processed(facts, decision);
    if (change_is_empty(&decision->change)) {
        verdict_set(&decision->verdict, OUTCOME_IN_SYNC);
        return false;
    }
    return true;
}

/* All or nothing (RFC 7477 §3). The order puts each cause before its symptoms. */
void policy_decide(const struct facts *facts, struct decision *decision)
{
    *decision = (struct decision){.change.child = facts->delegation.child};
    struct verdict *verdict = &decision->verdict;
    /* clang-format off */
    if (policy_admits(&facts->delegation, verdict) &&
        rule_denials_hold(facts, verdict) &&
        rule_answers_are_sound(facts, verdict) &&
        rule_servers_answered(facts, verdict) &&
        rule_servers_agree_on_csync(facts, verdict) &&
        csync_is_published(facts, verdict) &&
        serials_allow_request(facts, verdict) &&
        rule_servers_agree_on_data(facts, verdict) &&
        something_differs(facts, decision) &&
        rule_ns_set_meets_policy(facts, decision) &&
        rule_glue_is_public(facts, decision) &&
        rule_not_rejected(facts, decision) &&
        facts->tried &&
        rule_hosts_are_not_aliases(facts, decision) &&
        rule_hosts_keep_glue(decision) &&
        rule_parent_can_take_glue(facts, decision) &&
        rule_new_servers_work(facts, decision) &&
        rule_new_hosts_exist(facts, decision) &&
        rule_child_stays_findable(facts, decision) &&
        rule_has_consent(facts, decision) &&
        rule_within_change_limit(facts, decision)) {
        verdict_set(verdict, OUTCOME_WOULD_APPLY);
    }
    /* clang-format on */
}

void policy_decide_revert(const struct facts *facts, struct decision *decision)
{
    struct names hosts = records_hosts(&decision->change.after);
    names_free(&decision->untraced);
    if (rule_parent_can_take_glue(facts, decision) &&
        rule_some_host_is_findable(facts, &hosts, decision)) {
        verdict_set(&decision->verdict, OUTCOME_WOULD_APPLY);
    }
    names_free(&hosts);
}
