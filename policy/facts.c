#include "policy/facts.h"

const struct observation *policy_first_answer(const struct facts *facts)
{
    FOR_EACH (observation, &facts->polled) {
        if (observation->fault == REASON_NONE) {
            return observation;
        }
    }
    return NULL;
}

int64_t policy_grace_left(const struct facts *facts, const struct observation *silent)
{
    const struct silence *silence =
        silences_find(&facts->history.silences, &silent->server, &silent->address);
    return facts->settings.unreachable_grace - (silence != NULL ? silence->counted : 0);
}

bool policy_leaves_out(const struct facts *facts, const struct observation *observation)
{
    return observation->fault == REASON_UNREACHABLE && policy_first_answer(facts) != NULL &&
           (facts->routine || policy_grace_left(facts, observation) <= 0);
}

bool policy_keeps(const struct change *change, const struct observation *answer)
{
    struct record glue = record_of_address(&answer->server, &answer->address, 0);
    return answer->fault == REASON_NONE && !answer->hidden_primary &&
           records_have_ns(&change->after, &change->child, &answer->server) &&
           (!name_is_within(&answer->server, &change->child) ||
            records_contain(&change->after, &glue));
}

bool policy_brings_in(const struct change *change, const struct name *host,
                      const struct address *address)
{
    struct record glue = record_of_address(host, address, 0);
    return !records_have_ns(&change->before, &change->child, host) ||
           (records_contain(&change->after, &glue) && !records_contain(&change->before, &glue));
}

void facts_free(struct facts *facts)
{
    delegation_free(&facts->delegation);
    history_free(&facts->history);
    observations_free(&facts->polled);
    observations_free(&facts->trials);
    neighbours_free(&facts->neighbours);
    names_free(&facts->unresolved);
    *facts = (struct facts){0};
}

void decision_free(struct decision *decision)
{
    change_free(&decision->change);
    processed_free(&decision->processed);
    names_free(&decision->untraced);
}
