#include "csyncd/child/transport.h"

#include "csyncd/util/clock.h"

#define MAX_BREAKS 3             /* connections lost before the server counts as silent */
#define MAX_CROWDINGS 16         /* those lost beside others to the same address */
#define MAX_REREADS 2            /* after the serial has changed */
#define MAX_EXCHANGE_TIMEOUTS 12 /* the time for a whole exchange, in time-outs */

static void advance(struct transport *transport);
static void begin(struct transport *transport);

#define NO_MEMORY "the polls' memory is used up"

static const char *spend(void *account, int64_t cost, int64_t kept)
{
    struct budget *budget = account;
    if (atomic_fetch_sub(&budget->bytes_left, cost) < cost) {
        return "the child's answers are too large in all";
    }
    return budget_take_memory(budget, kept) ? NULL : NO_MEMORY;
}

struct transport *transport_new(struct budget *budget, const struct plan *plan,
                                const struct observation *server, uint16_t port)
{
    const struct scan_config *scan = budget->network->scan;
    struct transport *transport = mem_alloc(sizeof(*transport));
    budget_take_memory(budget, sizeof(*transport));
    transport->seen.server = server->server;
    transport->seen.address = server->address;
    transport->seen.hidden_primary = server->hidden_primary;
    transport->budget = budget;
    transport->plan = plan;
    transport->worker = network_worker(budget->network, &server->address);
    transport->terms = (struct channel_terms){
        .server = {server->address, port != 0 ? port : (uint16_t)scan->port},
        .urgent = budget->urgent,
        .since = budget->started,
        .time_left = MAX_EXCHANGE_TIMEOUTS * scan->timeout,
        .spend = spend,
        .account = budget,
        .nested = plan->depth > 0,
    };
    return transport;
}

void transport_take_lower(struct transport *transport, struct observations *seen,
                          struct transcripts transcripts)
{
    *LIST_ADD(&transport->transcript.descents) = transcripts;
    exchange_take_descent(&transport->exchange, seen);
    observations_free(seen);
    advance(transport);
}

static void close_channel(struct transport *transport)
{
    transport->terms.time_left = channel_time_left(transport->channel);
    channel_close(transport->channel);
    transport->channel = NULL;
}

static void note_habits(struct transport *transport)
{
    struct observation *seen = &transport->seen;
    struct server_habits habits = channel_habits(transport->channel);
    bool answered = seen->fault != REASON_UNREACHABLE;
    seen->connection_per_query = answered && habits.per_query;
    seen->few_connections = answered && (habits.few_connections || transport->turned_away > 0);
    /* Others are spared the time-outs. A server that only limits its queries serves most as it is.
     */
    if (seen->fault == REASON_NONE && transport->terms.mode == CHANNEL_PER_QUERY &&
        transport->spent_after == 1) {
        channel_learn_per_query(transport->channel);
    }
}

static void finish(struct transport *transport)
{
    exchange_free(&transport->exchange);
    struct transport *upper = transport->upper;
    if (upper == NULL) {
        note_habits(transport);
        close_channel(transport);
        mailbox_post(transport->home, transport->budget->urgent, transport->done, transport);
        return;
    }
    struct observations seen = {0};
    struct transcripts transcripts = {0};
    *LIST_ADD(&seen) = transport->seen;
    *LIST_ADD(&transcripts) = transport->transcript;
    free(transport);
    transport_take_lower(upper, &seen, transcripts);
}

static void give_up(struct transport *transport, enum reason fault, const char *cause)
{
    observation_fail(&transport->seen, fault, "%s", cause);
    observation_clear(&transport->seen);
    finish(transport);
}

/* Chooses how the server is asked next. False if it is not worth another try. */
static bool may_go_on(struct transport *transport, enum channel_status status)
{
    if (status == CHANNEL_CROWDED) {
        return transport->crowdings++ < MAX_CROWDINGS;
    }
    if (status != CHANNEL_BROKEN && status != CHANNEL_SPENT && status != CHANNEL_TURNED_AWAY) {
        return false;
    }
    /* One connection keeps the bracket at one server, so it is given up only for a server that
     * takes one query on each, or shows twice that it takes no more than so many. */
    unsigned answers = status == CHANNEL_SPENT ? channel_answers(transport->channel) : 0;
    bool adapts = transport->terms.mode != CHANNEL_PER_QUERY && answers > 0 &&
                  (answers == 1 || answers == transport->spent_after);
    transport->spent_after = answers;
    transport->terms.mode = adapts || transport->terms.mode == CHANNEL_PER_QUERY
                                ? CHANNEL_PER_QUERY
                                : CHANNEL_EXCLUSIVE;
    return adapts || transport->breaks++ < MAX_BREAKS;
}

static void on_waited(evutil_socket_t fd, short events, void *transport)
{
    (void)fd;
    (void)events;
    begin(transport);
}

/* The server may still count a connection that has just closed, or an idle one to another of its
 * addresses. The last wait outlasts the idle time. */
static void begin_again(struct transport *transport, enum channel_status status)
{
    static const struct timeval WAITS[MAX_BREAKS] = {{0, 20000}, {0, 200000}, {2, 0}};
    if (status != CHANNEL_TURNED_AWAY ||
        event_base_once(transport->worker->runner.base, -1, EV_TIMEOUT, on_waited, transport,
                        &WAITS[transport->turned_away++]) != 0) {
        begin(transport);
    }
}

/* A bracket holds for one connection only, so all of it starts again on the next. */
static void on_channel_failure(struct transport *transport, enum channel_status status)
{
    while (transport->upper != NULL) {
        struct transport *lower = transport;
        transport = lower->upper;
        exchange_free(&lower->exchange);
        transcript_free(&lower->transcript);
        observation_clear(&lower->seen);
        free(lower);
    }
    if (may_go_on(transport, status)) {
        close_channel(transport);
        begin_again(transport, status);
        return;
    }
    struct observation *seen = &transport->seen;
    observation_fail(seen, status == CHANNEL_OVER_LIMIT ? REASON_LIMIT : REASON_UNREACHABLE, "%s",
                     channel_cause(transport->channel));
    seen->no_route = status == CHANNEL_NO_ROUTE;
    seen->advice = !seen->no_route                   ? NULL
                   : seen->address.size == IPV4_SIZE ? ADVICE_NO_IPV4
                                                     : ADVICE_NO_IPV6;
    observation_clear(seen);
    finish(transport);
}

static void on_round(void *context, enum channel_status status, struct replies replies)
{
    struct transport *transport = context;
    if (status != CHANNEL_ANSWERED) {
        on_channel_failure(transport, status);
        return;
    }
    struct exchange *exchange = &transport->exchange;
    struct budget *budget = transport->budget;
    if (budget->signatures_left <= 0) {
        replies_free(&replies);
        give_up(transport, REASON_LIMIT,
                "the child's answers take too many signature checks in all");
        return;
    }
    size_t records = transport->seen.records.count;
    int64_t tried = exchange->validator.signatures_tried;
    exchange_take_replies(exchange, replies.items);
    budget->signatures_left -= exchange->validator.signatures_tried - tried;
    FOR_EACH (reply, &replies) {
        *LIST_ADD(&transport->transcript.replies) = *reply;
    }
    free(replies.items);
    /* A record takes far more room once it is read, and lists grow by doubling. */
    int64_t gained = (int64_t)transport->seen.records.count - (int64_t)records;
    if (gained > 0 && !budget_take_memory(budget, 2 * gained * (int64_t)sizeof(struct record))) {
        give_up(transport, REASON_LIMIT, NO_MEMORY);
    } else {
        advance(transport);
    }
}

static void descend(struct transport *transport)
{
    struct exchange *exchange = &transport->exchange;
    if (exchange->referral.count == 0) {
        struct transport *lower =
            transport_new(transport->budget, &exchange->descent, &transport->seen, 0);
        lower->upper = transport;
        lower->refer = transport->refer;
        lower->channel = transport->channel;
        begin(lower);
        return;
    }
    /* Each lower zone's servers have time of their own, so their turns need a bound together. */
    int64_t now = clock_steady_ms();
    transport->descending_since =
        transport->descending_since != 0 ? transport->descending_since : now;
    if (now - transport->descending_since >
        MAX_EXCHANGE_TIMEOUTS * transport->budget->network->scan->timeout) {
        give_up(transport, REASON_LIMIT, "reading the zones below the child took too long in all");
        return;
    }
    transport->refer(transport);
}

static void advance(struct transport *transport)
{
    struct exchange *exchange = &transport->exchange;
    if (exchange->step == STEP_ASK) {
        channel_ask(transport->channel, exchange->questions.items, exchange->questions.count,
                    on_round, transport);
    } else if (exchange->step == STEP_DESCEND) {
        descend(transport);
    } else if (transport->seen.fault == REASON_SERIAL_CHANGED && transport->plan->depth == 0 &&
               transport->rereads++ < MAX_REREADS) {
        begin(transport);
    } else {
        finish(transport);
    }
}

static void begin(struct transport *transport)
{
    if (transport->channel == NULL) {
        transport->channel = channel_open(transport->worker->pool, &transport->terms);
    }
    exchange_free(&transport->exchange);
    transcript_free(&transport->transcript);
    transport->transcript = (struct transcript){.address = transport->seen.address,
                                                .routine = transport->plan->purpose == READ_ROUTINE,
                                                .time = clock_seconds()};
    exchange_start(&transport->exchange, transport->plan, transport->transcript.time,
                   &transport->seen);
    if (--transport->budget->exchanges_left < 0) {
        give_up(transport, REASON_LIMIT, "the child's servers and zones take too many exchanges");
    } else if (transport->budget->starved) {
        give_up(transport, REASON_LIMIT, NO_MEMORY);
    } else {
        advance(transport);
    }
}

static void on_start(void *transport)
{
    begin(transport);
}

void transport_start(struct transport *transport, struct mailbox *home, task *done, task *refer,
                     void *context)
{
    transport->home = home;
    transport->done = done;
    transport->refer = refer;
    transport->context = context;
    mailbox_post(transport->worker->runner.mailbox, transport->budget->urgent, on_start, transport);
}
