/* Asynchronous DNS over TCP to children's servers (RFC 7766).
 *
 * A channel carries one exchange, round by round, and stays on one connection. A pool keeps the
 * connections, the rate limit and the memory of dead addresses. One thread owns a pool and its
 * channels, and each address belongs to one pool, so the limits hold across threads. */
#pragma once

#include <event2/event.h>
#include <stdatomic.h>

#include "csyncd/dns/message.h"
#include "csyncd/util/endpoint.h"

struct pool;
struct channel;

struct pool_limits {
    int64_t timeout; /* ms for one query */
    int64_t rate;    /* queries a second to one address; 0 for no limit */
    int64_t connections_per_server;
    int64_t connections; /* in all */
    const struct addresses *sources;
};

enum channel_mode {
    CHANNEL_SHARED,    /* pipelined, on a connection that other channels use too */
    CHANNEL_EXCLUSIVE, /* one query at a time, on a fresh connection of its own */
    CHANNEL_PER_QUERY, /* a fresh connection for each query */
};

struct channel_terms {
    struct endpoint server;
    enum channel_mode mode;
    bool urgent;
    /* An urgent channel believes only what was learnt of a dead server since this steady time. */
    int64_t since;
    int64_t time_left; /* ms of waiting for the server; our own queues do not count */
    /* Is told of each reply: the bytes that count for it, and those that are kept. Unless it gives
     * NULL, that is why the round ends with CHANNEL_OVER_LIMIT. */
    const char *(*spend)(void *account, int64_t cost, int64_t kept);
    void *account;
    /* Its owner holds another connection meanwhile, so it must not wait for ever for this one. */
    bool nested;
};

enum channel_status {
    CHANNEL_ANSWERED,
    CHANNEL_BROKEN, /* worth another try, on a connection of its own */
    CHANNEL_SPENT,  /* an exclusive connection gave some answers and was closed, or one and no more
                     */
    CHANNEL_TURNED_AWAY, /* the connection was closed before any answer */
    CHANNEL_CROWDED,     /* likewise beside others, so the server now gets fewer at once */
    CHANNEL_NO_ROUTE,    /* from this host */
    CHANNEL_SILENT,
    CHANNEL_OVER_LIMIT,
    CHANNEL_ABORTED,
};

/* Replies in the order of the questions. They match by ID; the rest is for the caller to check. */
struct replies {
    struct buffer *items;
    size_t count;
};

/* Comes from the event loop, never from within a call. On CHANNEL_ANSWERED the function owns the
 * replies. After any other status there are none, and the channel is only good for closing. */
typedef void channel_done(void *context, enum channel_status status, struct replies replies);

struct pool *pool_new(struct event_base *base, const struct pool_limits *limits);

/* The rounds that have ended and await their owners. Any thread may ask. */
size_t pool_backlog(const struct pool *pool);

/* Ends every round, now and later, with CHANNEL_ABORTED. */
void pool_abort(struct pool *pool);

/* All its channels must be closed. */
void pool_free(struct pool *pool);

struct channel *channel_open(struct pool *pool, const struct channel_terms *terms);

/* Starts a round. The questions must last until it is done. */
void channel_ask(struct channel *channel, const struct question *questions, size_t count,
                 channel_done *done, void *context);

/* Why the last round failed, as a phrase with a static lifetime. */
const char *channel_cause(const struct channel *channel);
int64_t channel_time_left(const struct channel *channel);

/* How many answers its connection had given when it failed. */
unsigned channel_answers(const struct channel *channel);

/* What has been learnt of its server, for a few minutes. */
struct server_habits {
    bool per_query;       /* it needs a connection for each query */
    bool few_connections; /* it takes fewer at once than are allowed */
};
struct server_habits channel_habits(const struct channel *channel);
void channel_learn_per_query(struct channel *channel);

/* Only between rounds. */
void channel_close(struct channel *channel);

void replies_free(struct replies *replies);
