/* Rules on whether resolvers could still find the child. They judge the DNS as it would be after
 * the change, and after any others that are on their way. */
#include "policy/rules.h"

bool rule_new_hosts_exist(const struct facts *facts, struct decision *decision)
{
    FOR_EACH (neighbour, &facts->neighbours) {
        const struct name *host = &neighbour->host;
        if (!records_have_ns(&decision->change.after, &decision->change.child, host) ||
            records_have_ns(&decision->change.before, &decision->change.child, host)) {
            continue;
        }
        if (neighbour->glue_removed || names_contain(&facts->unresolved, host)) {
            return verdict_advise(
                &decision->verdict, REASON_WOULD_BREAK, "use name servers whose names resolve",
                neighbour->glue_removed
                    ? "The new server %s is one that %s has just given up, with its glue"
                    : "The new server %s has glue, but the resolver finds no address for it in %s",
                NAME_TEXT(host), NAME_TEXT(&neighbour->zone));
        }
    }
    return true;
}

static void add_working(const struct observations *answers, const struct change *change,
                        struct names *hosts)
{
    FOR_EACH (answer, answers) {
        if (policy_keeps(change, answer)) {
            names_add(hosts, &answer->server);
        }
    }
}

static bool any_among(const struct names *these, const struct names *names)
{
    FOR_EACH (name, these) {
        if (names_contain(names, name)) {
            return true;
        }
    }
    return false;
}

/* The hosts that resolve without the child. Sibling glue does not count, since many resolvers
 * ignore it. Each round goes one zone deeper, so a loop adds nothing. */
static struct names resolvable_hosts(const struct facts *facts)
{
    struct names found = {0};
    for (int depth = 0; depth < MAX_NEIGHBOUR_DEPTH; depth++) {
        struct names stuck = {0};
        FOR_EACH (neighbour, &facts->neighbours) {
            if (name_is_within(&neighbour->host, &facts->delegation.child) ||
                names_contain(&facts->unresolved, &neighbour->host) ||
                (!neighbour->has_glue && !any_among(&neighbour->servers, &found))) {
                names_add(&stuck, &neighbour->host);
            }
        }
        FOR_EACH (neighbour, &facts->neighbours) {
            if (!names_contain(&stuck, &neighbour->host)) {
                names_add(&found, &neighbour->host);
            }
        }
        names_free(&stuck);
    }
    return found;
}

/* Adds the hosts, these or those behind them, whose zones are not known yet. */
static void add_untraced(const struct facts *facts, const struct names *hosts, int depth,
                         struct names *untraced)
{
    struct names behind = {0};
    FOR_EACH (host, hosts) {
        if (!name_is_within(host, &facts->delegation.child) &&
            neighbours_find(&facts->neighbours, host) == NULL &&
            facts->neighbours.count + untraced->count < MAX_NEIGHBOURS) {
            names_add(untraced, host);
        }
    }
    FOR_EACH (neighbour, &facts->neighbours) {
        if (!neighbour->has_glue && names_contain(hosts, &neighbour->host)) {
            FOR_EACH (server, &neighbour->servers) {
                names_add(&behind, server);
            }
        }
    }
    if (depth + 1 < MAX_NEIGHBOUR_DEPTH) {
        add_untraced(facts, &behind, depth + 1, untraced);
    }
    names_free(&behind);
}

/* Follows one host to where its way ends. */
static bool stop_at_dead_end(const struct facts *facts, const struct name *host,
                             const struct names *resolvable, struct verdict *verdict)
{
    struct buffer way = {0};
    buffer_printf(&way, "%s", NAME_TEXT(host));
    for (int depth = 0; host != NULL && depth <= MAX_NEIGHBOUR_DEPTH; depth++) {
        const struct neighbour *stuck = NULL;
        FOR_EACH (neighbour, &facts->neighbours) {
            if (name_equal(&neighbour->host, host) && !neighbour->has_glue &&
                !any_among(&neighbour->servers, resolvable)) {
                stuck = neighbour;
            }
        }
        if (name_is_within(host, &facts->delegation.child)) {
            buffer_printf(&way, ", which is in the child itself: a loop");
            break;
        }
        host = stuck != NULL && depth < MAX_NEIGHBOUR_DEPTH ? stuck->servers.items : NULL;
        if (host != NULL) {
            buffer_printf(&way, "%s is in %s, served by %s", depth > 0 ? ", which" : "",
                          NAME_TEXT(&stuck->zone), NAME_TEXT(host));
        } else {
            buffer_printf(&way,
                          "%s could not be followed to a zone with glue of its own within %d steps",
                          depth > 0 ? ", which" : "", MAX_NEIGHBOUR_DEPTH);
        }
    }
    verdict_advise(verdict, REASON_WOULD_BREAK,
                   "keep a name server with glue inside the child, or one whose name does not "
                   "depend on the child",
                   "Resolvers could no longer find the child: %s", buffer_text(&way));
    buffer_free(&way);
    return false;
}

bool rule_some_host_is_findable(const struct facts *facts, const struct names *working,
                                struct decision *decision)
{
    FOR_EACH (host, working) {
        if (name_is_within(host, &decision->change.child)) {
            return true;
        }
    }
    struct names resolvable = resolvable_hosts(facts);
    bool found = any_among(working, &resolvable);
    if (!found) {
        add_untraced(facts, working, 0, &decision->untraced);
    }
    if (!found && decision->untraced.count == 0) {
        stop_at_dead_end(facts, working->items, &resolvable, &decision->verdict);
    }
    names_free(&resolvable);
    return found;
}

bool rule_child_stays_findable(const struct facts *facts, struct decision *decision)
{
    struct names working = {0};
    add_working(&facts->polled, &decision->change, &working);
    add_working(&facts->trials, &decision->change, &working);
    bool findable =
        working.count > 0
            ? facts->format_1 || rule_some_host_is_findable(facts, &working, decision)
            : verdict_stop(&decision->verdict, REASON_WOULD_BREAK,
                           "None of the servers that would remain gave a Secure answer");
    names_free(&working);
    return findable;
}
