/* One TCP connection: framing, matching replies to queries, and time-outs. */
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/rand.h>
#include <unistd.h>

#include "csyncd/dns/pool_parts.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/runner.h"
#include "csyncd/util/tcp.h"

#define LENGTH_SIZE 2
#define IDLE_MS 2000
#define MAX_QUERIES_PER_CONNECTION 50000 /* so that no ID is used twice */
#define FIRST_PAUSE_MS 10
#define LONGEST_PAUSE_MS INT64_C(320)
#define MAX_STRAY_REPLIES 64

/* An address counts as dead on evidence that one child's zone alone cannot produce. */
#define MUTE_CONNECTIONS_FOR_DEAD 2
#define MUTE_CHANNELS_FOR_DEAD 8
#define DEAD_MEMORY_TIMEOUTS 12

#define NO_ANSWER "no answer came in time"

enum channel_status connection_failure_status(int cause)
{
    return cause == EAFNOSUPPORT || cause == EADDRNOTAVAIL || cause == ENETUNREACH
               ? CHANNEL_NO_ROUTE
               : CHANNEL_SILENT;
}

const char *connection_failure(int cause)
{
    if (connection_failure_status(cause) == CHANNEL_NO_ROUTE) {
        return "the parent has no route to this address";
    }
    return cause == ECONNREFUSED ? "the TCP connection was refused"
           : cause == ETIMEDOUT  ? "the TCP connection timed out"
                                 : "no TCP connection could be made";
}

static void set_idle(struct connection *connection, bool idle)
{
    struct pool *pool = connection->peer->pool;
    if (idle && !connection->is_idle) {
        TAILQ_INSERT_TAIL(&pool->idle, connection, idle_node);
    } else if (!idle && connection->is_idle) {
        TAILQ_REMOVE(&pool->idle, connection, idle_node);
    }
    connection->is_idle = idle;
}

void connection_bind(struct connection *connection, struct channel *channel)
{
    channel->connection = connection;
    TAILQ_INSERT_TAIL(&connection->channels, channel, connection_node);
    connection->channel_count++;
    connection->channels_ever++;
    set_idle(connection, false);
}

void connection_release(struct connection *connection, struct channel *channel)
{
    if (channel->sent > channel->answered) {
        struct query *query = NULL;
        TAILQ_FOREACH (query, &connection->queries, node) {
            query->channel = query->channel == channel ? NULL : query->channel;
        }
    }
    TAILQ_REMOVE(&connection->channels, channel, connection_node);
    channel->connection = NULL;
    channel->connection_answers = connection->answers;
    if (--connection->channel_count == 0) {
        set_idle(connection, true);
        timer_set_ms(connection->timer, connection->exclusive || connection->retired ? 0 : IDLE_MS);
        peer_wake(connection->peer);
    }
}

void connection_close(struct connection *connection, enum channel_status status, const char *cause)
{
    while (!TAILQ_EMPTY(&connection->channels)) {
        channel_fail(TAILQ_FIRST(&connection->channels), status, cause);
    }
    for (struct query *query = TAILQ_FIRST(&connection->queries), *next; query; query = next) {
        next = TAILQ_NEXT(query, node);
        free(query);
    }
    struct peer *peer = connection->peer;
    set_idle(connection, false);
    TAILQ_REMOVE(&peer->connections, connection, node);
    peer->closed_at = connection->answers > 0 ? clock_steady_ms() : peer->closed_at;
    peer->connection_count--;
    peer->pool->connection_count--;
    peer_wake(peer);
    /* libevent would close it only later, after the next one has been opened. */
    int fd = bufferevent_getfd(connection->stream);
    bufferevent_setfd(connection->stream, -1);
    bufferevent_free(connection->stream);
    close(fd);
    event_free(connection->timer);
    free(connection);
}

void connection_send(struct connection *connection, struct channel *channel)
{
    int64_t timeout = connection->peer->pool->limits.timeout;
    int64_t now = clock_steady_ms();
    if (channel->sent == channel->answered) {
        channel->waiting_since = now;
    }
    struct query *query = mem_alloc(sizeof(*query));
    query->channel = channel;
    query->index = channel->sent++;
    query->id = connection->next_id++;
    query->deadline = now + timeout;
    if (TAILQ_EMPTY(&connection->queries)) {
        timer_set_ms(connection->timer, timeout);
    }
    TAILQ_INSERT_TAIL(&connection->queries, query, node);
    connection->retired |= ++connection->sent >= MAX_QUERIES_PER_CONNECTION;

    uint8_t wire[LENGTH_SIZE + MAX_QUERY_SIZE];
    size_t size =
        message_write_query(wire + LENGTH_SIZE, query->id, &channel->questions[query->index]);
    write_u16(wire, (uint16_t)size);
    bufferevent_write(connection->stream, wire, LENGTH_SIZE + size);
}

static void take_reply(struct connection *connection, struct buffer reply)
{
    struct query *query = reply.size >= LENGTH_SIZE ? TAILQ_FIRST(&connection->queries) : NULL;
    while (query != NULL && query->id != read_u16(reply.data)) {
        query = TAILQ_NEXT(query, node);
    }
    if (query == NULL) {
        connection->strays++;
        buffer_free(&reply);
        return;
    }
    TAILQ_REMOVE(&connection->queries, query, node);
    struct peer *peer = connection->peer;
    peer->mute_connections = peer->mute_channels = 0;
    peer->dead_until = 0;
    connection->answers++;
    if (query->channel != NULL) {
        channel_take_reply(query->channel, query->index, reply);
    } else {
        buffer_free(&reply);
    }
    free(query);
}

static void on_readable(struct bufferevent *stream, void *context)
{
    struct connection *connection = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    uint8_t length[LENGTH_SIZE];
    while (evbuffer_copyout(input, length, LENGTH_SIZE) == LENGTH_SIZE &&
           evbuffer_get_length(input) >= (size_t)LENGTH_SIZE + read_u16(length)) {
        size_t size = read_u16(length);
        struct buffer reply = {mem_resize(NULL, size), size, size};
        evbuffer_drain(input, LENGTH_SIZE);
        evbuffer_remove(input, reply.data, size);
        take_reply(connection, reply);
    }
    /* A server may hold its next reply back until this one is acknowledged. */
    if (connection->urgent && !TAILQ_EMPTY(&connection->queries)) {
        setsockopt(bufferevent_getfd(stream), IPPROTO_TCP, TCP_QUICKACK, &(int){1}, sizeof(int));
    }
    if (connection->strays > MAX_STRAY_REPLIES) {
        connection_close(connection, CHANNEL_BROKEN, "it sent replies that match no query");
    }
}

static void fail_to_connect(struct connection *connection, int cause)
{
    struct peer *peer = connection->peer;
    int64_t working = 0;
    struct connection *other = NULL;
    TAILQ_FOREACH (other, &peer->connections, node) {
        working += other->answers > 0;
    }
    if (working == 0 || working >= peer->connection_limit) {
        int64_t timeout = peer->pool->limits.timeout;
        peer_declare_dead(peer,
                          cause == ETIMEDOUT ? DEAD_MEMORY_TIMEOUTS * timeout : REFUSED_MEMORY_MS,
                          connection_failure_status(cause), connection_failure(cause));
        connection_close(connection, connection_failure_status(cause), connection_failure(cause));
        return;
    }
    /* The server is there, and takes no more connections than it has. */
    peer->connection_limit = working;
    peer_remember(peer);
    connection_close(connection, CHANNEL_CROWDED, connection_failure(cause));
}

/* A server that limits the connections of one client takes a further one, and closes it at once. */
static enum channel_status turn_away(struct peer *peer)
{
    int64_t others = peer->connection_count - 1;
    if (others > 0) {
        peer->connection_limit = others < peer->connection_limit ? others : peer->connection_limit;
    } else if (clock_steady_ms() - peer->closed_at < 2 * LONGEST_PAUSE_MS &&
               peer->pause < LONGEST_PAUSE_MS) {
        peer->pause = peer->pause > 0 ? 2 * peer->pause : FIRST_PAUSE_MS;
    } else {
        return CHANNEL_TURNED_AWAY;
    }
    peer_remember(peer);
    return CHANNEL_CROWDED;
}

static void on_event(struct bufferevent *stream, short events, void *context)
{
    (void)stream;
    struct connection *connection = context;
    if (events & BEV_EVENT_CONNECTED) {
        connection->connected = true;
    } else if (!connection->connected && errno != ECONNRESET && errno != EPIPE) {
        fail_to_connect(connection, errno);
    } else {
        enum channel_status status = connection->exclusive ? CHANNEL_SPENT : CHANNEL_BROKEN;
        connection_close(connection, connection->answers > 0 ? status : turn_away(connection->peer),
                         "it kept closing the connection before the exchange was over");
    }
}

static void close_mute_connections(struct peer *peer)
{
    for (struct connection *each = TAILQ_FIRST(&peer->connections), *next; each; each = next) {
        next = TAILQ_NEXT(each, node);
        if (each->answers == 0) {
            connection_close(each, CHANNEL_SILENT, NO_ANSWER);
        }
    }
}

/* Nothing at all has come on this connection. */
static void time_out_mute(struct connection *connection)
{
    struct peer *peer = connection->peer;
    peer->mute_connections++;
    peer->mute_channels += connection->channels_ever;
    if (peer->mute_connections >= MUTE_CONNECTIONS_FOR_DEAD &&
        peer->mute_channels >= MUTE_CHANNELS_FOR_DEAD) {
        peer_declare_dead(peer, DEAD_MEMORY_TIMEOUTS * peer->pool->limits.timeout, CHANNEL_SILENT,
                          NO_ANSWER);
        close_mute_connections(peer);
    } else {
        /* Another child's query may have held the server up. */
        connection_close(connection,
                         connection->channels_ever > 1 ? CHANNEL_BROKEN : CHANNEL_SILENT,
                         connection->strays > 0 ? "its replies match no query" : NO_ANSWER);
    }
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct connection *connection = context;
    struct query *first = TAILQ_FIRST(&connection->queries);
    int64_t now = clock_steady_ms();
    if (connection->channel_count == 0) {
        connection_close(connection, CHANNEL_BROKEN, "");
    } else if (first == NULL) {
        return;
    } else if (first->deadline > now) {
        timer_set_ms(connection->timer, first->deadline - now);
    } else if (!connection->connected) {
        fail_to_connect(connection, ETIMEDOUT);
    } else if (connection->answers == 0) {
        time_out_mute(connection);
    } else {
        connection->retired = true;
        TAILQ_REMOVE(&connection->queries, first, node);
        if (first->channel != NULL) {
            channel_fail(first->channel,
                         !connection->exclusive     ? CHANNEL_BROKEN
                         : connection->answers == 1 ? CHANNEL_SPENT
                                                    : CHANNEL_SILENT,
                         NO_ANSWER);
        }
        free(first);
        timer_set_ms(connection->timer, 0);
    }
}

/* Out of ports and without a route, connect() says the same. A datagram socket needs no TCP port.
 */
static bool has_route(const struct sockaddr_storage *address, socklen_t size)
{
    int fd = socket(address->ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    bool routed =
        fd < 0 || connect(fd, (const struct sockaddr *)address, size) == 0 || errno == EAGAIN;
    if (fd >= 0) {
        close(fd);
    }
    return routed;
}

static int start_connecting(const struct endpoint *endpoint, const struct addresses *sources)
{
    struct sockaddr_storage address;
    socklen_t size = endpoint_to_socket(endpoint, &address);
    int fd = socket(address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return -1;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    bool bound = tcp_bind_source(fd, address.ss_family, sources);
    if (bound && (connect(fd, (struct sockaddr *)&address, size) == 0 || errno == EINPROGRESS)) {
        return fd;
    }
    int cause = errno;
    close(fd);
    errno = bound && cause == EADDRNOTAVAIL && has_route(&address, size) ? EADDRINUSE : cause;
    return -1;
}

struct connection *connection_open(struct peer *peer, bool exclusive)
{
    int fd = start_connecting(&peer->endpoint, peer->pool->limits.sources);
    if (fd < 0) {
        return NULL;
    }
    struct pool *pool = peer->pool;
    struct connection *connection = mem_alloc(sizeof(*connection));
    connection->peer = peer;
    connection->exclusive = exclusive;
    RAND_bytes((uint8_t *)&connection->next_id, sizeof(connection->next_id));
    TAILQ_INIT(&connection->channels);
    TAILQ_INIT(&connection->queries);
    connection->timer = mem_checked(evtimer_new(pool->base, on_timer, connection));
    connection->stream = mem_checked(bufferevent_socket_new(pool->base, fd, 0));
    bufferevent_setcb(connection->stream, on_readable, NULL, on_event, connection);
    bufferevent_enable(connection->stream, EV_READ);
    bufferevent_socket_connect(connection->stream, NULL, 0);
    TAILQ_INSERT_TAIL(&peer->connections, connection, node);
    peer->connection_count++;
    pool->connection_count++;
    return connection;
}
