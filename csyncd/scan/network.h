/* The worker threads that talk to children's servers, and the resolver. */
#pragma once

#include "csyncd/dns/channel.h"
#include "csyncd/dns/resolver.h"
#include "csyncd/util/runner.h"

struct worker {
    struct runner runner;
    struct pool *pool;
};

struct network {
    const struct scan_config *scan;
    struct resolver *resolver;
    LIST_OF(struct worker) workers;
};

/* `config` must outlive it. NULL on failure. */
struct network *network_new(const struct config *config, struct error *error);

/* The worker that does all talking to this address. */
struct worker *network_worker(const struct network *network, const struct address *address);

/* Whether the workers have enough to do. More polls would only wait, and take memory. */
bool network_is_behind(const struct network *network);

/* Makes all that is under way or begun later fail at once. */
void network_abort(struct network *network);

/* Nothing may be under way. */
void network_free(struct network *network);
