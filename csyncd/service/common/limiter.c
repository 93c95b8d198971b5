/* The generic cell rate algorithm: a key's whole state is the time at which it is out of debt. */
#include "csyncd/service/common/limiter.h"

#include <pthread.h>
#include <string.h>

#include "csyncd/service/common/secret.h"
#include "policy/base/buffer.h"

#define SETS 8192
#define WAYS 8
#define US_PER_MS 1000
#define MINUTE_US INT64_C(60000000)
#define IPV6_SOURCE_BYTES 7

struct account {
    uint64_t tag;
    int64_t clear_at; /* in microseconds */
};

struct limiter {
    int64_t cost;       /* of one turn, in microseconds; 0 for no limit */
    struct secret salt; /* so that nobody can choose keys that push out another */
    pthread_mutex_t lock;
    struct account accounts[SETS][WAYS];
};

struct limiter *limiter_new(int64_t per_minute)
{
    struct limiter *limiter = mem_alloc(sizeof(*limiter));
    limiter->cost = per_minute > 0 ? MINUTE_US / per_minute : 0;
    limiter->salt = secret_new();
    pthread_mutex_init(&limiter->lock, NULL);
    return limiter;
}

void limiter_free(struct limiter *limiter)
{
    pthread_mutex_destroy(&limiter->lock);
    free(limiter);
}

static struct account *find_account(struct account set[WAYS], uint64_t tag)
{
    struct account *least = &set[0];
    for (size_t way = 0; way < WAYS; way++) {
        if (set[way].tag == tag) {
            return &set[way];
        }
        if (set[way].clear_at < least->clear_at) {
            least = &set[way];
        }
    }
    *least = (struct account){.tag = tag};
    return least;
}

int64_t limiter_take(struct limiter *limiter, const void *key, size_t size, int64_t now)
{
    if (limiter->cost == 0) {
        return 0;
    }
    struct digest hash = secret_derive(&limiter->salt, key, size);
    uint64_t words[2];
    memcpy(words, hash.bytes, sizeof(words));
    now *= US_PER_MS;

    pthread_mutex_lock(&limiter->lock);
    struct account *account = find_account(limiter->accounts[words[0] % SETS], words[1]);
    int64_t debt = (account->clear_at > now ? account->clear_at - now : 0) + limiter->cost;
    if (debt <= MINUTE_US) {
        account->clear_at = now + debt;
    }
    pthread_mutex_unlock(&limiter->lock);
    return debt <= MINUTE_US ? 0 : (debt - MINUTE_US + US_PER_MS - 1) / US_PER_MS;
}

struct address limiter_source(const struct address *address)
{
    struct address source = {.size = address->size};
    memcpy(source.bytes, address->bytes,
           address->size == IPV6_SIZE ? IPV6_SOURCE_BYTES : IPV4_SIZE);
    return source;
}
