/* What channel.c, peer.c and connection.c share. Nothing else includes this. */
#pragma once

#include <sys/queue.h>

#include "csyncd/dns/pool.h"
#include "csyncd/util/map.h"

/* A refusal costs no time, so it is not remembered for long. */
#define REFUSED_MEMORY_MS 1000

TAILQ_HEAD(channels, channel);
TAILQ_HEAD(connections, connection);

struct pool {
    struct event_base *base;
    struct pool_limits limits;
    struct map peers;
    TAILQ_HEAD(, peer) all_peers;
    struct channels finished; /* rounds whose owners are yet to be told */
    atomic_size_t backlog;    /* their number */
    struct event *delivery;
    struct connections idle; /* the longest idle first */
    int64_t connection_count;
    size_t urgent_channels;
    bool aborted;
};

/* One address and port. */
struct peer {
    struct map_key key;
    TAILQ_ENTRY(peer) node;
    struct pool *pool;
    struct endpoint endpoint;
    size_t channel_count;
    struct channels ready;   /* they have a connection and something to send */
    struct channels unbound; /* they need a connection first */
    struct connections connections;
    int64_t connection_count;
    int64_t connection_limit;
    struct event *timer;
    int64_t next_send_us; /* of the rate limit */

    /* Since its last answer, so many connections with so many channels timed out without one. */
    unsigned mute_connections;
    unsigned mute_channels;
    int64_t dead_at;
    int64_t dead_until;
    const char *dead_cause;
    enum channel_status dead_status;

    int64_t closed_at; /* when a connection that had answered last ended */
    int64_t pause;     /* for which it may go on counting that connection */
    bool per_query;
    int64_t habits_until; /* of that and of a lowered connection_limit */
};

struct query {
    TAILQ_ENTRY(query) node;
    struct channel *channel; /* NULL once nobody waits for the reply */
    size_t index;
    uint16_t id;
    int64_t deadline;
};

struct connection {
    TAILQ_ENTRY(connection) node;
    TAILQ_ENTRY(connection) idle_node;
    struct peer *peer;
    struct bufferevent *stream;
    struct event *timer;
    struct channels channels;
    TAILQ_HEAD(, query) queries; /* in the order sent, so the first is due first */
    unsigned channel_count;
    unsigned channels_ever;
    unsigned sent;
    unsigned answers;
    unsigned strays;
    uint16_t next_id;
    bool connected;
    bool exclusive;
    bool urgent;  /* it was opened for an urgent channel */
    bool retired; /* it takes no new channels */
    bool is_idle;
};

struct channel {
    struct channel_terms terms;
    struct peer *peer;
    struct connection *connection;
    TAILQ_ENTRY(channel) connection_node;
    struct channels *queue; /* the one it waits in, if any */
    TAILQ_ENTRY(channel) queue_node;
    int64_t rank;

    /* The round. */
    const struct question *questions;
    struct replies replies;
    size_t sent;
    size_t answered;
    int64_t waiting_since;
    bool in_round;
    channel_done *done;
    void *context;

    enum channel_status failure; /* CHANNEL_ANSWERED while there is none */
    enum channel_status round_status;
    const char *cause;
    unsigned connection_answers;
};

/* channel.c */
void channel_enqueue(struct channel *channel, struct channels *queue);
void channel_dequeue(struct channel *channel);
void channel_take_reply(struct channel *channel, size_t index, struct buffer reply);

/* Ends its round, or its next one. It leaves the connection to the caller. */
void channel_fail(struct channel *channel, enum channel_status status, const char *cause);

/* peer.c */
struct peer *peer_get(struct pool *pool, const struct endpoint *endpoint);
void peer_free(struct peer *peer);

/* Has the peer send what it may, from the event loop. */
void peer_wake(struct peer *peer);

/* Fails all that waits for the peer, and for a while all that comes. */
void peer_declare_dead(struct peer *peer, int64_t duration, enum channel_status status,
                       const char *cause);

/* Keeps what has been learnt of its habits for a while longer. */
void peer_remember(struct peer *peer);

/* connection.c. NULL with errno set if no connection could be started. */
struct connection *connection_open(struct peer *peer, bool exclusive);
const char *connection_failure(int cause);
enum channel_status connection_failure_status(int cause);
void connection_bind(struct connection *connection, struct channel *channel);
void connection_send(struct connection *connection, struct channel *channel);

/* The connection is closed later, from the event loop, if nothing needs it. */
void connection_release(struct connection *connection, struct channel *channel);

/* Fails its channels and frees it. */
void connection_close(struct connection *connection, enum channel_status status, const char *cause);
