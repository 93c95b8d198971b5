#include "csyncd/child/network.h"

#include <sched.h>
#include <sys/resource.h>

#include "csyncd/child/reach.h"
#include "policy/base/spread.h"

#define BACKLOG_PER_WORKER 32
#define MAX_RESOLVER_SOCKETS 512
#define MIN_RESOLVER_SOCKETS 2

/* What the database, the listeners and each parent and thread keep open. */
#define RESERVED_DESCRIPTORS 24
#define DESCRIPTORS_PER_PARENT 8
#define DESCRIPTORS_PER_THREAD 5

static int64_t thread_count(const struct scan_config *scan)
{
    cpu_set_t allowed;
    if (scan->threads > 0) {
        return scan->threads;
    }
    return sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
}

/* Children's servers get half of the descriptors that are left, so the rest never goes short. */
static int64_t spare_descriptors(const struct config *config, int64_t threads)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    int64_t allowed = limit.rlim_cur < INT32_MAX ? (int64_t)limit.rlim_cur : INT32_MAX;
    return allowed - RESERVED_DESCRIPTORS - DESCRIPTORS_PER_THREAD * threads -
           DESCRIPTORS_PER_PARENT * (int64_t)config->parents.count;
}

static int64_t at_least(int64_t value, int64_t least)
{
    return value > least ? value : least;
}

struct network *network_new(const struct config *config, struct error *error)
{
    const struct scan_config *scan = &config->scan;
    if (!reach_check(scan, error)) {
        return NULL;
    }
    int64_t threads = thread_count(scan);
    int64_t spare = spare_descriptors(config, threads);
    int64_t sockets = at_least(spare / 4, MIN_RESOLVER_SOCKETS);
    struct pool_limits limits = {scan->timeout, scan->max_rate_per_server,
                                 scan->max_connections_per_server, at_least(spare / 2 / threads, 2),
                                 &scan->sources};

    struct network *network = mem_alloc(sizeof(*network));
    network->scan = scan;
    network->memory.limit = scan->max_memory_mb << 20;
    network->workers.items = mem_alloc((size_t)threads * sizeof(struct worker));
    network->resolver =
        resolver_new(&config->resolver, scan->timeout,
                     sockets < MAX_RESOLVER_SOCKETS ? sockets : MAX_RESOLVER_SOCKETS, error);
    bool started = network->resolver != NULL;
    while (started && (int64_t)network->workers.count < threads) {
        struct worker *worker = &network->workers.items[network->workers.count++];
        started = runner_start(&worker->runner, RUNNER_EVENTS, "csyncd-worker", error);
        worker->pool = started ? pool_new(worker->runner.base, &limits) : NULL;
    }
    if (!started) {
        network_free(network);
        return NULL;
    }
    return network;
}

struct worker *network_worker(struct network *network, const struct address *address)
{
    atomic_uint *slot = &network->slots[spread(address->bytes, address->size) % WORKER_SLOTS];
    if (*slot == 0) {
        unsigned next = 1 + network->slots_used++ % (unsigned)network->workers.count;
        atomic_compare_exchange_strong(slot, &(unsigned){0}, next);
    }
    return &network->workers.items[*slot - 1];
}

bool network_is_behind(const struct network *network)
{
    if (!poll_memory_has_room(&network->memory)) {
        return true;
    }
    FOR_EACH (worker, &network->workers) {
        if (mailbox_length(worker->runner.mailbox) + pool_backlog(worker->pool) <
            BACKLOG_PER_WORKER) {
            return false;
        }
    }
    return true;
}

static void abort_pool(void *pool)
{
    pool_abort(pool);
}

void network_abort(struct network *network)
{
    resolver_abort(network->resolver);
    FOR_EACH (worker, &network->workers) {
        mailbox_post(worker->runner.mailbox, true, abort_pool, worker->pool);
    }
}

void network_free(struct network *network)
{
    if (network == NULL) {
        return;
    }
    resolver_free(network->resolver);
    FOR_EACH (worker, &network->workers) {
        runner_stop(&worker->runner);
    }
    FOR_EACH (worker, &network->workers) {
        if (worker->pool != NULL) {
            pool_free(worker->pool);
        }
        runner_free(&worker->runner);
    }
    free(network->workers.items);
    free(network);
}
