#include "csyncd/inventory/sieve.h"

#include <string.h>

#include "policy/base/digest.h"
#include "policy/base/spread.h"

#define BUCKETS (1 << 19)

struct sieve {
    uint64_t seed; /* so that no pair of records cancels out twice */
    uint64_t sums[BUCKETS];
};

struct sieve *sieve_new(void)
{
    struct sieve *sieve = mem_alloc(sizeof(*sieve));
    memcpy(&sieve->seed, digest_random().bytes, sizeof(sieve->seed));
    return sieve;
}

static size_t bucket_of(const struct sieve *sieve, const struct name *owner)
{
    return spread_from(sieve->seed, owner->wire, owner->size) % BUCKETS;
}

void sieve_add(struct sieve *sieve, const struct record *record, bool from_source)
{
    uint8_t fields[6];
    write_u16(fields, record->type);
    write_u32(fields + 2, record->ttl);
    uint64_t owner = spread_from(sieve->seed, record->owner.wire, record->owner.size);
    uint64_t hash =
        spread_from(spread_from(owner, record->data, record->size), fields, sizeof(fields));
    sieve->sums[bucket_of(sieve, &record->owner)] += from_source ? hash : -hash;
}

bool sieve_is_empty(const struct sieve *sieve)
{
    for (size_t i = 0; i < BUCKETS; i++) {
        if (sieve->sums[i] != 0) {
            return false;
        }
    }
    return true;
}

bool sieve_holds(const void *sieve, const struct name *owner)
{
    return ((const struct sieve *)sieve)->sums[bucket_of(sieve, owner)] != 0;
}
