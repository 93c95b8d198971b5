/* Finds the few records of a large source that may differ from the inventory, in flat memory and
 * without writing. Owners fall into buckets, and the hashes of the source's records are added to
 * their bucket and those of the inventory's taken away. Where that leaves nothing, the two agree.
 */
#pragma once

#include "policy/model/record.h"

struct sieve;

/* free() releases it. */
struct sieve *sieve_new(void);
void sieve_add(struct sieve *sieve, const struct record *record, bool from_source);
bool sieve_is_empty(const struct sieve *sieve);

/* Whether this owner's records may differ. */
bool sieve_holds(const void *sieve, const struct name *owner);
