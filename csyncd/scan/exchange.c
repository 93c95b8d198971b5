#include "csyncd/scan/exchange.h"

#include "csyncd/util/clock.h"

#define MAX_BREAKS 3             /* connections lost before the server counts as silent */
#define MAX_REREADS 2            /* after the serial has changed */
#define MAX_EXCHANGE_TIMEOUTS 12 /* the time for a whole exchange, in time-outs */

static void advance(struct exchange *exchange);
static void begin(struct exchange *exchange);

struct exchange *exchange_new(struct errand *errand, const struct plan *plan,
                              const struct observation *server, uint16_t port)
{
    const struct scan_config *scan = errand->network->scan;
    struct exchange *exchange = mem_alloc(sizeof(*exchange));
    exchange->seen.server = server->server;
    exchange->seen.address = server->address;
    exchange->seen.hidden_primary = server->hidden_primary;
    exchange->errand = errand;
    exchange->plan = plan;
    exchange->worker = network_worker(errand->network, &server->address);
    exchange->terms = (struct channel_terms){
        .server = {server->address, port != 0 ? port : (uint16_t)scan->port},
        .urgent = errand->urgent,
        .since = errand->started,
        .time_left = MAX_EXCHANGE_TIMEOUTS * scan->timeout,
        .bytes_left = &errand->bytes_left,
        .nested = plan->depth > 0,
    };
    return exchange;
}

static void take_lower(struct exchange *exchange, struct observations *seen,
                       struct transcripts transcripts)
{
    *LIST_ADD(&exchange->transcript.descents) = transcripts;
    reading_take_descent(&exchange->reading, seen);
    observations_free(seen);
    advance(exchange);
}

static void close_channel(struct exchange *exchange)
{
    exchange->terms.time_left = channel_time_left(exchange->channel);
    channel_close(exchange->channel);
    exchange->channel = NULL;
}

static void finish(struct exchange *exchange)
{
    reading_free(&exchange->reading);
    struct exchange *upper = exchange->upper;
    if (upper == NULL) {
        close_channel(exchange);
        mailbox_post(exchange->home, exchange->errand->urgent, exchange->done, exchange);
        return;
    }
    struct observations seen = {0};
    struct transcripts transcripts = {0};
    *LIST_ADD(&seen) = exchange->seen;
    *LIST_ADD(&transcripts) = exchange->transcript;
    free(exchange);
    take_lower(upper, &seen, transcripts);
}

static void give_up(struct exchange *exchange, enum reason fault, const char *cause)
{
    observation_fail(&exchange->seen, fault, "%s", cause);
    records_free(&exchange->seen.records);
    finish(exchange);
}

/* A bracket holds for one connection only, so all of it starts again on the next. */
static void on_channel_failure(struct exchange *exchange, enum channel_status status)
{
    while (exchange->upper != NULL) {
        struct exchange *lower = exchange;
        exchange = lower->upper;
        reading_free(&lower->reading);
        transcript_free(&lower->transcript);
        records_free(&lower->seen.records);
        free(lower);
    }
    bool retry = status == CHANNEL_BROKEN || status == CHANNEL_CLOSED_AFTER_ONE;
    if (!retry || exchange->breaks++ == MAX_BREAKS) {
        give_up(exchange, status == CHANNEL_OVER_LIMIT ? REASON_LIMIT : REASON_UNREACHABLE,
                channel_cause(exchange->channel));
        return;
    }
    exchange->seen.connection_per_query |= status == CHANNEL_CLOSED_AFTER_ONE;
    exchange->terms.mode =
        exchange->seen.connection_per_query ? CHANNEL_PER_QUERY : CHANNEL_EXCLUSIVE;
    close_channel(exchange);
    begin(exchange);
}

static void on_round(void *context, enum channel_status status, struct replies replies)
{
    struct exchange *exchange = context;
    if (status != CHANNEL_ANSWERED) {
        on_channel_failure(exchange, status);
        return;
    }
    struct reading *reading = &exchange->reading;
    struct errand *errand = exchange->errand;
    if (errand->signatures_left <= 0) {
        replies_free(&replies);
        give_up(exchange, REASON_LIMIT,
                "the child's answers take too many signature checks in all");
        return;
    }
    int64_t tried = reading->validator.signatures_tried;
    reading_take_replies(reading, replies.items);
    errand->signatures_left -= reading->validator.signatures_tried - tried;
    FOR_EACH (reply, &replies) {
        *LIST_ADD(&exchange->transcript.replies) = *reply;
    }
    free(replies.items);
    advance(exchange);
}

static void on_lower_asked(void *context)
{
    struct exchange *exchange = context;
    struct survey lower = *exchange->lower;
    free(exchange->lower);
    exchange->lower = NULL;
    names_free(&lower.aliases);
    take_lower(exchange, &lower.seen, lower.transcripts);
}

static void on_lower_located(void *context)
{
    struct exchange *exchange = context;
    exchange->lower->done = on_lower_asked;
    survey_ask(exchange->lower, &exchange->reading.descent);
}

static void descend(struct exchange *exchange)
{
    struct reading *reading = &exchange->reading;
    if (reading->referral.count == 0) {
        struct exchange *lower =
            exchange_new(exchange->errand, &reading->descent, &exchange->seen, 0);
        lower->upper = exchange;
        lower->channel = exchange->channel;
        begin(lower);
        return;
    }
    /* Each lower zone's servers have time of their own, so their turns need a bound together. */
    int64_t now = clock_steady_ms();
    exchange->descending_since = exchange->descending_since != 0 ? exchange->descending_since : now;
    if (now - exchange->descending_since >
        MAX_EXCHANGE_TIMEOUTS * exchange->errand->network->scan->timeout) {
        give_up(exchange, REASON_LIMIT, "reading the zones below the child took too long in all");
        return;
    }
    struct survey survey = {.errand = exchange->errand,
                            .home = exchange->worker->runner.mailbox,
                            .done = on_lower_located,
                            .context = exchange};
    exchange->lower = mem_copy(&survey, sizeof(survey));
    struct names hosts = records_hosts(&reading->referral);
    survey_locate(exchange->lower, &hosts, &hosts, &reading->referral);
    names_free(&hosts);
}

static void advance(struct exchange *exchange)
{
    struct reading *reading = &exchange->reading;
    if (reading->step == STEP_ASK) {
        channel_ask(exchange->channel, reading->questions.items, reading->questions.count, on_round,
                    exchange);
    } else if (reading->step == STEP_DESCEND) {
        descend(exchange);
    } else if (exchange->seen.fault == REASON_SERIAL_CHANGED && exchange->plan->depth == 0 &&
               exchange->rereads++ < MAX_REREADS) {
        begin(exchange);
    } else {
        finish(exchange);
    }
}

static void begin(struct exchange *exchange)
{
    if (exchange->channel == NULL) {
        exchange->channel = channel_open(exchange->worker->pool, &exchange->terms);
    }
    reading_free(&exchange->reading);
    transcript_free(&exchange->transcript);
    exchange->transcript = (struct transcript){.address = exchange->seen.address,
                                               .lookout = exchange->plan->purpose == READ_LOOKOUT,
                                               .time = clock_seconds()};
    reading_start(&exchange->reading, exchange->plan, exchange->transcript.time, &exchange->seen);
    if (--exchange->errand->exchanges_left < 0) {
        give_up(exchange, REASON_LIMIT, "the child's servers and zones take too many exchanges");
    } else {
        advance(exchange);
    }
}

static void on_start(void *exchange)
{
    begin(exchange);
}

void exchange_start(struct exchange *exchange, struct mailbox *home, task *done, void *context)
{
    exchange->home = home;
    exchange->done = done;
    exchange->context = context;
    mailbox_post(exchange->worker->runner.mailbox, exchange->errand->urgent, on_start, exchange);
}
