/* The worker threads that talk to children's servers, and the resolver. */
#pragma once

#include "csyncd/child/budget.h"
#include "csyncd/config/config.h"
#include "csyncd/dns/pool.h"
#include "csyncd/dns/resolver.h"
#include "csyncd/util/runner.h"

#define WORKER_SLOTS 4096

struct worker {
    struct runner runner;
    struct pool *pool;
};

struct network {
    const struct scan_config *scan;
    struct resolver *resolver;
    struct poll_memory memory;
    LIST_OF(struct worker) workers;
    /* Addresses hash to slots, and slots go to the workers in turn as they are first used. That
     * is more even than the hash alone. Each holds a worker's index plus one. */
    atomic_uint slots[WORKER_SLOTS];
    atomic_uint slots_used;
};

/* `config` must outlive it. NULL on failure. */
struct network *network_new(const struct config *config, struct error *error);

/* The worker that does all talking to this address. */
struct worker *network_worker(struct network *network, const struct address *address);

/* Whether memory is short, or all workers have enough to do, so that more polls would only wait. */
bool network_is_behind(const struct network *network);

/* Makes all that is under way or begun later fail at once. */
void network_abort(struct network *network);

/* Nothing may be under way. */
void network_free(struct network *network);
