/* Rules on the delegation that a change would leave: RFC 7477 §3.2. */
#include <inttypes.h>

#include "policy/rules.h"

static struct records new_ns_set(const struct decision *decision)
{
    return records_find(&decision->change.after, &decision->change.child, TYPE_NS);
}

bool rule_ns_set_meets_policy(const struct facts *facts, struct decision *decision)
{
    const struct change *change = &decision->change;
    if (!change_touches(change, &change->child, TYPE_NS)) {
        return true;
    }
    struct records ns = new_ns_set(decision);
    int64_t count = (int64_t)ns.count;
    if (count == 0 || count < facts->settings.min_ns || count > facts->settings.max_ns) {
        return verdict_stop(&decision->verdict, REASON_NS_POLICY,
                            "At %s, the child has %" PRId64 " NS record%s, and the parent takes "
                            "%" PRId64 " to %" PRId64,
                            SERVER_TEXT(policy_first_answer(facts)), count, count == 1 ? "" : "s",
                            facts->settings.min_ns, facts->settings.max_ns);
    }
    FOR_EACH (record, &ns) {
        if (!name_is_host(&record->target)) {
            return verdict_stop(&decision->verdict, REASON_NS_POLICY,
                                "At %s, the NS name %s is no host name (RFC 1123 §2.1)",
                                SERVER_TEXT(policy_first_answer(facts)),
                                NAME_TEXT(&record->target));
        }
    }
    return true;
}

bool rule_glue_is_public(const struct facts *facts, struct decision *decision)
{
    FOR_EACH (record, &decision->change.after) {
        struct address address = record_address(record);
        if (record_is_address(record) && !facts->settings.allow_private_addresses &&
            !address_is_public(&address) &&
            policy_brings_in(&decision->change, &record->owner, &address)) {
            return verdict_stop(&decision->verdict, REASON_BAD_ADDRESS,
                                "At %s, the host %s has the special-purpose address %s",
                                SERVER_TEXT(policy_first_answer(facts)), NAME_TEXT(&record->owner),
                                ADDRESS_TEXT(&address));
        }
    }
    return true;
}

bool rule_hosts_are_not_aliases(const struct facts *facts, struct decision *decision)
{
    FOR_EACH (trial, &facts->trials) {
        if (trial->fault == REASON_NS_IS_ALIAS) {
            return verdict_stop(&decision->verdict, REASON_NS_IS_ALIAS,
                                "The name server %s %s (RFC 2181 §10.3)", NAME_TEXT(&trial->server),
                                trial->cause);
        }
    }
    return true;
}

bool rule_hosts_keep_glue(struct decision *decision)
{
    const struct change *change = &decision->change;
    struct records ns = new_ns_set(decision);
    FOR_EACH (record, &ns) {
        const struct name *host = &record->target;
        if (name_is_within(host, &change->child) && !records_have_address(&change->after, host)) {
            return verdict_stop(&decision->verdict, REASON_MISSING_GLUE,
                                "The name server %s would have no address in the parent "
                                "(RFC 7477 §3.2.2)",
                                NAME_TEXT(host));
        }
    }
    return true;
}

/* A primary would take the NS set and drop this glue without a word (RFC 2136 §3.4.2.2). */
bool rule_parent_can_take_glue(const struct facts *facts, struct decision *decision)
{
    FOR_EACH (record, &decision->change.after) {
        if (record_is_address(record) &&
            names_contain(&facts->delegation.aliases, &record->owner)) {
            return verdict_advise(
                &decision->verdict, REASON_PARENT_REFUSED, "the registry has to remove that record",
                "The parent has a CNAME record at %s, which is to get glue, so nothing was sent",
                NAME_TEXT(&record->owner));
        }
    }
    return true;
}

static bool refuses(const struct observation *trial)
{
    return trial->fault == REASON_BAD_ADDRESS || trial->fault == REASON_LIMIT;
}

/* Advice on a server's answers is meant for a present server. */
static bool was_not_asked(const struct observation *trial)
{
    return trial->address.size == 0 || trial->no_route;
}

bool rule_new_servers_work(const struct facts *facts, struct decision *decision)
{
    const struct observation *broken = NULL;
    FOR_EACH (trial, &facts->trials) {
        /* A host with too many addresses was tried at none, and some of them may be new. */
        bool untried = trial->fault == REASON_LIMIT && trial->address.size == 0;
        if (trial->fault != REASON_NONE &&
            (untried || policy_brings_in(&decision->change, &trial->server, &trial->address)) &&
            (broken == NULL || refuses(trial))) {
            broken = trial;
        }
    }
    return broken == NULL ||
           verdict_advise(&decision->verdict, refuses(broken) ? broken->fault : REASON_WOULD_BREAK,
                          was_not_asked(broken) ? broken->advice : NULL, "At the new server %s, %s",
                          SERVER_TEXT(broken), broken->cause);
}
