/* One server address: who sends next, on which connection, and how fast. */
#include <errno.h>
#include <string.h>

#include "csyncd/dns/pool_parts.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/log.h"
#include "csyncd/util/runner.h"
#include "csyncd/util/tcp.h"

#define MAX_SHARED_CONNECTIONS 2
#define CHANNELS_PER_CONNECTION 16 /* with more, a second connection is opened */
#define BURST_US 50000             /* how far sending may run ahead of the rate */
#define BLOCKED_RETRY_MS 50
#define HABIT_MEMORY_MS 300000
#define NESTED_PATIENCE_TIMEOUTS 12

enum binding {
    BOUND,
    PEER_IS_FULL,
    HOST_IS_FULL, /* of descriptors or ports, which is never the child's fault */
    PEER_IS_DEAD,
};

static void on_timer(evutil_socket_t fd, short events, void *context);

struct peer *peer_get(struct pool *pool, const struct endpoint *endpoint)
{
    /* The whole endpoint is the key, so its padding has to be zero. */
    struct endpoint key;
    memset(&key, 0, sizeof(key));
    key.address = address_from_bytes(endpoint->address.bytes, endpoint->address.size);
    key.port = endpoint->port;
    struct peer *peer = map_find(&pool->peers, &key, sizeof(key));
    if (peer != NULL && clock_steady_ms() > peer->habits_until) {
        peer->per_query = false;
        peer->pause = 0;
        peer->connection_limit = pool->limits.connections_per_server;
    }
    if (peer != NULL) {
        return peer;
    }
    peer = mem_alloc(sizeof(*peer));
    memcpy(&peer->endpoint, &key, sizeof(key));
    peer->pool = pool;
    peer->connection_limit = pool->limits.connections_per_server;
    peer->timer = mem_checked(evtimer_new(pool->base, on_timer, peer));
    TAILQ_INIT(&peer->ready);
    TAILQ_INIT(&peer->unbound);
    TAILQ_INIT(&peer->connections);
    map_add(&pool->peers, &peer->key, &peer->endpoint, sizeof(key));
    TAILQ_INSERT_TAIL(&pool->all_peers, peer, node);
    return peer;
}

void peer_free(struct peer *peer)
{
    map_remove(&peer->pool->peers, &peer->key);
    TAILQ_REMOVE(&peer->pool->all_peers, peer, node);
    event_free(peer->timer);
    free(peer);
}

void peer_wake(struct peer *peer)
{
    event_active(peer->timer, EV_TIMEOUT, 0);
}

void peer_remember(struct peer *peer)
{
    peer->habits_until = clock_steady_ms() + HABIT_MEMORY_MS;
}

void peer_declare_dead(struct peer *peer, int64_t duration, enum channel_status status,
                       const char *cause)
{
    peer->dead_at = clock_steady_ms();
    peer->dead_until = peer->dead_at + duration;
    peer->dead_cause = cause;
    peer->dead_status = status;
    while (!TAILQ_EMPTY(&peer->unbound)) {
        channel_fail(TAILQ_FIRST(&peer->unbound), status, cause);
    }
}

static struct connection *least_used(const struct peer *peer, bool urgent, unsigned *shared_count)
{
    struct connection *best = NULL;
    struct connection *connection = NULL;
    TAILQ_FOREACH (connection, &peer->connections, node) {
        if (!connection->exclusive && !connection->retired && connection->urgent == urgent) {
            ++*shared_count;
            if (best == NULL || connection->channel_count < best->channel_count) {
                best = connection;
            }
        }
    }
    return best;
}

/* Whether no connection will come free by itself: all are held by exchanges that wait for a lower
 * zone's. */
static bool is_stuck(const struct pool *pool)
{
    const struct peer *peer = NULL;
    TAILQ_FOREACH (peer, &pool->all_peers, node) {
        const struct connection *connection = NULL;
        TAILQ_FOREACH (connection, &peer->connections, node) {
            if (!TAILQ_EMPTY(&connection->queries) || !TAILQ_EMPTY(&peer->ready)) {
                return false;
            }
        }
    }
    return TAILQ_EMPTY(&pool->finished);
}

static enum binding open_for(struct peer *peer, struct channel *channel)
{
    struct pool *pool = peer->pool;
    if (pool->connection_count >= pool->limits.connections && !TAILQ_EMPTY(&pool->idle)) {
        connection_close(TAILQ_FIRST(&pool->idle), CHANNEL_BROKEN, "");
    }
    if (pool->connection_count >= pool->limits.connections &&
        !(channel->terms.nested && is_stuck(pool))) {
        return HOST_IS_FULL;
    }
    struct connection *connection = connection_open(peer, channel->terms.mode != CHANNEL_SHARED);
    if (connection != NULL) {
        connection->urgent = channel->terms.urgent;
        connection_bind(connection, channel);
        return BOUND;
    }
    if (tcp_is_shortage(errno)) {
        log_debug("connecting to %s has to wait: %s", ENDPOINT_TEXT(&peer->endpoint),
                  strerror(errno));
        if (!TAILQ_EMPTY(&pool->idle)) {
            connection_close(TAILQ_FIRST(&pool->idle), CHANNEL_BROKEN, "");
        }
        return HOST_IS_FULL;
    }
    peer_declare_dead(peer, REFUSED_MEMORY_MS, connection_failure_status(errno),
                      connection_failure(errno));
    return PEER_IS_DEAD;
}

static enum binding bind_channel(struct peer *peer, struct channel *channel)
{
    unsigned shared_count = 0;
    bool has_room = peer->connection_count < peer->connection_limit;
    bool can_open = has_room && peer->pool->connection_count < peer->pool->limits.connections;
    /* Servers answer a connection in order, so urgent channels keep apart while there is room. */
    struct connection *shared = least_used(peer, channel->terms.urgent, &shared_count);
    if (!can_open && (shared == NULL || channel->terms.mode != CHANNEL_SHARED)) {
        struct connection *other = least_used(peer, !channel->terms.urgent, &shared_count);
        shared = shared == NULL || (other != NULL && other->channel_count == 0) ? other : shared;
    }
    if (channel->terms.mode == CHANNEL_SHARED && shared != NULL) {
        if (shared->channel_count < CHANNELS_PER_CONNECTION || !can_open ||
            shared_count >= MAX_SHARED_CONNECTIONS) {
            connection_bind(shared, channel);
            return BOUND;
        }
    } else if (!has_room && shared != NULL && shared->channel_count == 0) {
        connection_close(shared, CHANNEL_BROKEN, "");
    } else if (!has_room) {
        /* Nothing overtakes the first in the queue, so the shared connections will drain. */
        return PEER_IS_FULL;
    }
    return clock_steady_ms() < peer->closed_at + peer->pause ? PEER_IS_FULL
                                                             : open_for(peer, channel);
}

/* Two exchanges can each hold the connection that the other's grandchild needs. */
static void expire_nested(struct peer *peer, int64_t now)
{
    int64_t patience = NESTED_PATIENCE_TIMEOUTS * peer->pool->limits.timeout;
    for (struct channel *channel = TAILQ_FIRST(&peer->unbound), *next; channel; channel = next) {
        next = TAILQ_NEXT(channel, queue_node);
        if (channel->terms.nested && now - channel->rank > patience) {
            channel_fail(channel, CHANNEL_SILENT, "all connections to it stayed busy");
        }
    }
}

/* The channel that sends next, or NULL. *retry is set if one waits for a connection. */
static struct channel *next_sender(struct peer *peer, int64_t now, bool *retry)
{
    struct channel *ready = TAILQ_FIRST(&peer->ready);
    struct channel *unbound = TAILQ_FIRST(&peer->unbound);
    if (unbound == NULL || *retry || (ready != NULL && ready->rank <= unbound->rank)) {
        return ready;
    }
    enum binding binding = bind_channel(peer, unbound);
    if (binding == BOUND) {
        channel_enqueue(unbound, &peer->ready);
        return unbound;
    }
    if (binding == PEER_IS_FULL) {
        expire_nested(peer, now);
    }
    *retry = binding != PEER_IS_DEAD;
    return TAILQ_FIRST(&peer->ready);
}

/* Sends what may be sent. Returns the milliseconds after which to try again, or -1. */
static int64_t send_queries(struct peer *peer, int64_t now)
{
    int64_t rate = peer->pool->limits.rate;
    int64_t now_us = now * 1000;
    bool retry = false;
    while (!TAILQ_EMPTY(&peer->ready) || !TAILQ_EMPTY(&peer->unbound)) {
        if (peer->next_send_us > now_us + BURST_US) {
            return (peer->next_send_us - BURST_US - now_us) / 1000 + 1;
        }
        struct channel *channel = next_sender(peer, now, &retry);
        if (channel == NULL) {
            break;
        }
        connection_send(channel->connection, channel);
        if (channel->sent == channel->replies.count || channel->terms.mode != CHANNEL_SHARED) {
            channel_dequeue(channel);
        }
        if (rate > 0) {
            int64_t from = peer->next_send_us > now_us ? peer->next_send_us : now_us;
            peer->next_send_us = from + (1000000 + rate - 1) / rate;
        }
    }
    return retry ? BLOCKED_RETRY_MS : -1;
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct peer *peer = context;
    int64_t now = clock_steady_ms();
    int64_t wait = send_queries(peer, now);
    if (wait >= 0) {
        timer_set_ms(peer->timer, wait);
    } else if (peer->channel_count == 0 && peer->connection_count == 0) {
        /* The peer is kept for as long as it remembers something. */
        int64_t rate_until = peer->next_send_us / 1000;
        int64_t until = peer->dead_until > rate_until ? peer->dead_until : rate_until;
        until = peer->habits_until > until ? peer->habits_until : until;
        if (until > now) {
            timer_set_ms(peer->timer, until - now);
        } else {
            peer_free(peer);
        }
    }
}
