/* What goes into a decision and what comes out. */
#pragma once

#include "policy/model/delegation.h"
#include "policy/model/history.h"
#include "policy/model/neighbour.h"
#include "policy/model/settings.h"

/* Everything that a decision rests on. It owns its members. */
struct facts {
    int64_t now; /* milliseconds since 1970 */
    struct policy_settings settings;
    struct delegation delegation;
    struct history history; /* with the silences and requests of this poll taken into account */

    /* The present servers. */
    struct observations polled;
    bool routine; /* their answers change nothing, so one is enough */

    /* The servers of the delegation as it would be, other than those already polled. Only their
     * SOA counts. A name that is an alias or has no address is here without one. */
    struct observations trials;
    bool tried;

    /* Of the hosts outside the child: their zones, as far as a decision has asked for them, and
     * those that have sibling glue but for which the resolver finds no address. */
    struct neighbours neighbours;
    struct names unresolved;

    /* They are those of evidence format 1, whose rules knew no neighbours and no false denials. */
    bool format_1;
};

/* It owns its members. */
struct decision {
    /* OUTCOME_WOULD_APPLY says to go ahead. OUTCOME_NONE says to find the zones of `untraced`, or
     * without any to try the servers of change.after, and to decide again. */
    struct verdict verdict;
    struct change change;       /* empty unless the servers agree on one */
    struct processed processed; /* to remember once the change is applied or found in sync */
    struct names untraced;
    bool shows_edit; /* the change would undo an edit that was not noticed when it was made */
};

/* The first answer without a fault, or NULL. Once the servers agree, it speaks for all. */
const struct observation *policy_first_answer(const struct facts *facts);

/* Whether a silent server is disregarded. */
bool policy_leaves_out(const struct facts *facts, const struct observation *observation);

/* How much longer it has to stay silent for that. */
int64_t policy_grace_left(const struct facts *facts, const struct observation *silent);

/* Whether the server gave a Secure answer, and the change leaves it in the delegation. */
bool policy_keeps(const struct change *change, const struct observation *answer);

/* Whether the change brings in this name, or this address for it. */
bool policy_brings_in(const struct change *change, const struct name *host,
                      const struct address *address);

void facts_free(struct facts *facts);
void decision_free(struct decision *decision);
