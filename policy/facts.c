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

bool policy_leaves_out(const struct facts *facts, const struct observation *observation)
{
    if (observation->fault != REASON_UNREACHABLE || policy_first_answer(facts) == NULL) {
        return false;
    }
    int64_t since = silences_since(&facts->history.silences, observation, facts->now);
    return facts->routine || facts->now - since >= facts->settings.unreachable_grace;
}

bool policy_brings_in(const struct change *change, const struct name *host,
                      const struct address *address)
{
    struct record naming = record_of_ns(&change->child, host, 0);
    struct record glue = record_of_address(host, address, 0);
    return !records_contain(&change->before, &naming) ||
           (records_contain(&change->after, &glue) && !records_contain(&change->before, &glue));
}

void facts_free(struct facts *facts)
{
    delegation_free(&facts->delegation);
    history_free(&facts->history);
    observations_free(&facts->polled);
    observations_free(&facts->trials);
    *facts = (struct facts){0};
}

void decision_free(struct decision *decision)
{
    change_free(&decision->change);
    processed_free(&decision->processed);
}
