/* Bad rows in a source, each of which sets one child aside and leaves the others in work. */
#pragma once

#include "csyncd/parent/common/source.h"

#define MAX_DAMAGE_WARNINGS 10

/* Gives the sink a damage record, with a cause of the form "PLACE: FAULT". */
bool damage_add(struct source_sink *sink, const struct name *owner, const char *place,
                const struct error *fault);

/* Whether bad data in such a record could mislead about other names than its owner. A DNAME hides
 * the delegations below it, and the apex's NS set keeps glue in use. */
bool damage_spreads(const struct name *zone, const struct name *owner, uint16_t type);

/* False for a DS record whose digest has the wrong size for its type. */
bool damage_check_digest(const struct record *record, struct error *fault);

/* Wraps a source, which it then owns, so that a refresh warns of the damage that it met, unless
 * the one before met the same. `zone` must outlive it. */
struct source *damage_watch(struct source *source, const struct name *zone);
