/* Channels: rounds of questions, and the delivery of their ends. */
#include "csyncd/dns/pool_parts.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/runner.h"

/* An urgent channel overtakes only those that have waited less than this. */
#define URGENT_LEAD_MS 2000

/* Validating a round takes long, so the loop looks for new input after this many. Each round trip
 * of an urgent channel takes several turns. */
#define DELIVERIES_PER_TURN 32
#define DELIVERIES_PER_URGENT_TURN 2

/* Many servers add every name server's signed addresses to each answer. That is not kept, and
 * counts for less against the child's bytes. */
#define TRIM_ABOVE_BYTES 1232
#define DROPPED_BYTES_PER_KEPT 8

void replies_free(struct replies *replies)
{
    FOR_EACH (reply, replies) {
        buffer_free(reply);
    }
    free(replies->items);
    *replies = (struct replies){0};
}

void channel_dequeue(struct channel *channel)
{
    if (channel->queue != NULL) {
        TAILQ_REMOVE(channel->queue, channel, queue_node);
        channel->queue = NULL;
    }
}

void channel_enqueue(struct channel *channel, struct channels *queue)
{
    channel_dequeue(channel);
    channel->queue = queue;
    channel->rank = clock_steady_ms() - (channel->terms.urgent ? URGENT_LEAD_MS : 0);
    struct channel *later = channel->terms.urgent ? TAILQ_FIRST(queue) : NULL;
    while (later != NULL && later->rank <= channel->rank) {
        later = TAILQ_NEXT(later, queue_node);
    }
    if (channel->terms.nested) {
        /* Those before it may be waiting for the connection that its owner holds. */
        TAILQ_INSERT_HEAD(queue, channel, queue_node);
    } else if (later != NULL) {
        TAILQ_INSERT_BEFORE(later, channel, queue_node);
    } else {
        TAILQ_INSERT_TAIL(queue, channel, queue_node);
    }
}

static void deliver(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct pool *pool = context;
    int most = pool->urgent_channels > 0 ? DELIVERIES_PER_URGENT_TURN : DELIVERIES_PER_TURN;
    for (int i = 0; i < most && !TAILQ_EMPTY(&pool->finished); i++) {
        struct channel *channel = TAILQ_FIRST(&pool->finished);
        channel_dequeue(channel);
        pool->backlog--;
        struct replies replies = channel->replies;
        channel->replies = (struct replies){0};
        channel->done(channel->context, channel->round_status, replies);
    }
    if (!TAILQ_EMPTY(&pool->finished)) {
        timer_set_ms(pool->delivery, 0);
    }
}

static void end_round(struct channel *channel, enum channel_status status)
{
    struct pool *pool = channel->peer->pool;
    channel->in_round = false;
    channel->round_status = status;
    if (status != CHANNEL_ANSWERED) {
        replies_free(&channel->replies);
    }
    if (TAILQ_EMPTY(&pool->finished)) {
        timer_set_ms(pool->delivery, 0);
    }
    channel_enqueue(channel, &pool->finished);
    pool->backlog++;
}

static void stop_waiting(struct channel *channel)
{
    channel->terms.time_left -= clock_steady_ms() - channel->waiting_since;
}

void channel_fail(struct channel *channel, enum channel_status status, const char *cause)
{
    if (channel->in_round && channel->sent > channel->answered) {
        stop_waiting(channel);
    }
    if (channel->connection != NULL) {
        connection_release(channel->connection, channel);
    }
    channel->failure = status;
    channel->cause = cause;
    if (channel->in_round) {
        end_round(channel, status);
    }
}

static void wait_for_turn(struct channel *channel)
{
    struct peer *peer = channel->peer;
    channel_enqueue(channel, channel->connection != NULL ? &peer->ready : &peer->unbound);
    peer_wake(peer);
}

void channel_take_reply(struct channel *channel, size_t index, struct buffer reply)
{
    size_t received = reply.size;
    if (received > TRIM_ABOVE_BYTES) {
        message_drop_additional(&reply);
    }
    int64_t cost = (int64_t)(reply.size + (received - reply.size) / DROPPED_BYTES_PER_KEPT);
    channel->replies.items[index] = reply;
    if (++channel->answered == channel->sent) {
        stop_waiting(channel);
    }
    const char *excess =
        channel->terms.spend(channel->terms.account, cost, (int64_t)reply.capacity);
    if (excess != NULL) {
        channel_fail(channel, CHANNEL_OVER_LIMIT, excess);
        return;
    }
    if (channel->terms.time_left < 0) {
        channel_fail(channel, CHANNEL_OVER_LIMIT, "the exchange took too long in all");
        return;
    }
    if (channel->terms.mode == CHANNEL_PER_QUERY) {
        connection_release(channel->connection, channel);
    }
    if (channel->answered == channel->replies.count) {
        end_round(channel, CHANNEL_ANSWERED);
    } else if (channel->terms.mode != CHANNEL_SHARED) {
        wait_for_turn(channel);
    }
}

struct channel *channel_open(struct pool *pool, const struct channel_terms *terms)
{
    struct channel *channel = mem_alloc(sizeof(*channel));
    channel->terms = *terms;
    channel->peer = peer_get(pool, &terms->server);
    channel->terms.mode = channel->peer->per_query ? CHANNEL_PER_QUERY : terms->mode;
    channel->peer->channel_count++;
    pool->urgent_channels += terms->urgent;
    return channel;
}

void channel_ask(struct channel *channel, const struct question *questions, size_t count,
                 channel_done *done, void *context)
{
    struct peer *peer = channel->peer;
    channel->questions = questions;
    channel->replies = (struct replies){mem_alloc(count * sizeof(struct buffer)), count};
    channel->sent = channel->answered = 0;
    channel->done = done;
    channel->context = context;
    channel->in_round = true;
    if (peer->pool->aborted) {
        channel_fail(channel, CHANNEL_ABORTED, "csyncd is stopping");
    } else if (channel->failure != CHANNEL_ANSWERED) {
        end_round(channel, channel->failure);
    } else if (channel->connection == NULL && clock_steady_ms() < peer->dead_until &&
               (!channel->terms.urgent || peer->dead_at > channel->terms.since)) {
        channel_fail(channel, peer->dead_status, peer->dead_cause);
    } else {
        wait_for_turn(channel);
    }
}

const char *channel_cause(const struct channel *channel)
{
    return channel->cause;
}

int64_t channel_time_left(const struct channel *channel)
{
    return channel->terms.time_left;
}

unsigned channel_answers(const struct channel *channel)
{
    return channel->connection_answers;
}

struct server_habits channel_habits(const struct channel *channel)
{
    const struct peer *peer = channel->peer;
    return (struct server_habits){
        channel->terms.mode == CHANNEL_PER_QUERY,
        peer->connection_limit < peer->pool->limits.connections_per_server || peer->pause > 0};
}

void channel_learn_per_query(struct channel *channel)
{
    channel->peer->per_query = true;
    peer_remember(channel->peer);
}

void channel_close(struct channel *channel)
{
    if (channel->connection != NULL) {
        connection_release(channel->connection, channel);
    }
    channel->peer->pool->urgent_channels -= channel->terms.urgent;
    if (--channel->peer->channel_count == 0) {
        peer_wake(channel->peer);
    }
    free(channel);
}

struct pool *pool_new(struct event_base *base, const struct pool_limits *limits)
{
    struct pool *pool = mem_alloc(sizeof(*pool));
    pool->base = base;
    pool->limits = *limits;
    pool->delivery = mem_checked(evtimer_new(base, deliver, pool));
    TAILQ_INIT(&pool->all_peers);
    TAILQ_INIT(&pool->finished);
    TAILQ_INIT(&pool->idle);
    return pool;
}

size_t pool_backlog(const struct pool *pool)
{
    return pool->backlog;
}

void pool_abort(struct pool *pool)
{
    pool->aborted = true;
    struct peer *peer = NULL;
    TAILQ_FOREACH (peer, &pool->all_peers, node) {
        while (!TAILQ_EMPTY(&peer->connections)) {
            connection_close(TAILQ_FIRST(&peer->connections), CHANNEL_ABORTED,
                             "csyncd is stopping");
        }
        while (!TAILQ_EMPTY(&peer->unbound)) {
            channel_fail(TAILQ_FIRST(&peer->unbound), CHANNEL_ABORTED, "csyncd is stopping");
        }
    }
}

void pool_free(struct pool *pool)
{
    pool_abort(pool);
    for (struct peer *peer = NULL; (peer = map_any(&pool->peers)) != NULL;) {
        peer_free(peer);
    }
    event_free(pool->delivery);
    free(pool);
}
