#include "csyncd/service/webhook/delivery.h"

#include <inttypes.h>
#include <pthread.h>
#include <string.h>

#include "csyncd/service/webhook/event.h"
#include "csyncd/util/clock.h"

#define IDLE_MS 200
#define DATABASE_PATIENCE_MS 1000
#define DATABASE_PAUSE_MS (5 * MS_PER_SECOND)
#define COLLECT_BATCH 1000
#define DELIVERY_BATCH 100
#define TURN_MS MS_PER_SECOND /* so that a slow receiver does not starve the others */
#define MAX_BACK_OFF_MS (SECONDS_PER_HOUR * MS_PER_SECOND)
#define FAILURES_BEFORE_PAUSE 3

struct receiver {
    const struct webhook_config *config;
    struct web_client *client;
    int64_t failures;     /* in a row */
    int64_t paused_until; /* on the steady clock */
};

struct webhooks {
    struct db *db;
    LIST_OF(struct receiver) receivers;
    struct cancel cancel;
    pthread_t thread;
    bool threaded;
};

enum turn {
    TURN_IDLE,
    TURN_BUSY,
    TURN_DATABASE_FAILED,
};

static bool is_configured(const struct config *config, const char *name)
{
    FOR_EACH (webhook, &config->webhooks) {
        if (strcmp(webhook->name, name) == 0) {
            return true;
        }
    }
    return false;
}

static bool are_enrolled(struct db *db, const struct config *config)
{
    size_t count = 0;
    bool known = true;
    for (char *name = db_webhook_after(db, ""), *next; name != NULL; name = next) {
        known &= is_configured(config, name);
        count++;
        next = db_webhook_after(db, name);
        free(name);
    }
    return known && count == config->webhooks.count;
}

/* It only writes if a webhook has come or gone, so a reload does not need a writable database. */
static bool enrol(struct db *db, const struct config *config)
{
    db_begin(db, DB_READ);
    bool enrolled = are_enrolled(db, config);
    if (!db_commit(db) || enrolled) {
        return !db_failed(db);
    }
    db_begin(db, DB_WRITE);
    char *name = db_webhook_after(db, "");
    while (name != NULL) {
        int64_t dropped = is_configured(config, name) ? 0 : db_webhook_remove(db, name);
        if (dropped > 0) {
            log_warning("webhook %s is no longer configured; dropping %" PRId64
                        " undelivered events",
                        name, dropped);
        }
        char *next = db_webhook_after(db, name);
        free(name);
        name = next;
    }
    FOR_EACH (webhook, &config->webhooks) {
        db_webhook_add(db, webhook->name);
    }
    return db_commit(db);
}

struct webhooks *webhooks_open(const struct config *config, struct error *error)
{
    char cause[MAX_DB_ERROR];
    struct db *db = db_open(config->database, DB_EXISTING, cause);
    if (db == NULL) {
        error_set(error, "%s", cause);
        return NULL;
    }
    if (!enrol(db, config)) {
        error_set(error, "%s", db_error(db));
        db_close(db);
        return NULL;
    }
    struct webhooks *webhooks = mem_alloc(sizeof(*webhooks));
    webhooks->db = db;
    FOR_EACH (webhook, &config->webhooks) {
        *LIST_ADD(&webhooks->receivers) = (struct receiver){
            .config = webhook, .client = web_client_open(&webhook->tls, NULL, &webhooks->cancel)};
    }
    return webhooks;
}

/* Moves the position past a batch of new audit entries, in one transaction with their events. */
static enum turn collect(struct db *db, const struct webhook_config *webhook)
{
    db_begin(db, DB_READ);
    int64_t position = db_webhook_position(db, webhook->name);
    struct db_audits entries =
        db_audit_search(db, &(struct audit_filter){0}, position, COLLECT_BATCH);
    bool good = db_commit(db);
    struct db_events events = {0};
    FOR_EACH (entry, &entries) {
        webhook_event_add(&events, webhook, entry);
        position = entry->id;
    }
    if (good && entries.count > 0) {
        db_begin(db, DB_WRITE);
        FOR_EACH (event, &events) {
            db_outbox_put(db, webhook->name, event);
        }
        db_webhook_advance(db, webhook->name, position);
        good = db_commit(db);
    }
    enum turn turn = entries.count == COLLECT_BATCH ? TURN_BUSY : TURN_IDLE;
    db_events_free(&events);
    db_audits_free(&entries);
    return good ? turn : TURN_DATABASE_FAILED;
}

static int64_t back_off(const struct webhook_config *webhook, int64_t failures, int64_t at_least)
{
    int64_t wait = webhook->retry;
    for (int64_t i = 1; i < failures && wait < MAX_BACK_OFF_MS; i++) {
        wait *= 2;
    }
    wait = wait > at_least ? wait : at_least;
    return wait < MAX_BACK_OFF_MS ? wait : MAX_BACK_OFF_MS;
}

/* Bad Request, Conflict, Content Too Large and Unprocessable Content. */
static bool blames_the_event(long status)
{
    return status == 400 || status == 409 || status == 413 || status == 422;
}

static void pause_if_ailing(struct receiver *receiver, const struct web_reply *reply)
{
    if (blames_the_event(reply->status)) {
        return;
    }
    receiver->failures++;
    if (reply->status == 0 || reply->retry_after > 0 ||
        receiver->failures >= FAILURES_BEFORE_PAUSE) {
        receiver->paused_until =
            clock_steady_ms() + back_off(receiver->config, receiver->failures, reply->retry_after);
    }
}

/* Whether the event is done with. If not, it is left with the time of its next attempt. */
static bool attempt(struct receiver *receiver, struct db_event *event, const struct cancel *cancel)
{
    const struct webhook_config *webhook = receiver->config;
    struct web_reply reply = {0};
    struct error error;
    bool delivered = webhook_event_post(receiver->client, webhook, event, &reply, &error);
    buffer_free(&reply.body);
    if (delivered || cancel_raised(cancel)) {
        receiver->failures = 0;
        return delivered;
    }
    pause_if_ailing(receiver, &reply);
    int64_t now = clock_wall_ms();
    event->first_attempt = event->attempts++ == 0 ? now : event->first_attempt;
    if (webhook->give_up_after > 0 && now - event->first_attempt >= webhook->give_up_after) {
        log_error("webhook %s: giving up on audit entry %" PRId64 " after %" PRId64 " attempts: %s",
                  webhook->name, event->audit_id, event->attempts, error.text);
        return true;
    }
    int64_t wait = back_off(webhook, event->attempts, reply.retry_after);
    event->next_attempt = now + wait;
    log_warning("webhook %s: audit entry %" PRId64 " was not delivered: %s; next try in %s",
                webhook->name, event->audit_id, error.text, DURATION_TEXT(wait));
    return false;
}

/* Retries count as due only up to `due_at`. */
static enum turn deliver(struct webhooks *webhooks, struct receiver *receiver, int64_t due_at)
{
    struct db *db = webhooks->db;
    const char *name = receiver->config->name;
    db_begin(db, DB_READ);
    struct db_events events =
        db_outbox_due(db, name, due_at, clock_wall_ms() + MAX_BACK_OFF_MS, DELIVERY_BATCH);
    bool good = db_commit(db);
    bool done[DELIVERY_BATCH];
    size_t tried = 0;
    int64_t turn_ends = clock_steady_ms() + TURN_MS;
    for (; good && tried < events.count && !cancel_raised(&webhooks->cancel) &&
           clock_steady_ms() < turn_ends && clock_steady_ms() >= receiver->paused_until;
         tried++) {
        done[tried] = attempt(receiver, &events.items[tried], &webhooks->cancel);
    }
    if (tried > 0) {
        db_begin(db, DB_WRITE);
        for (size_t i = 0; i < tried; i++) {
            if (done[i]) {
                db_outbox_remove(db, name, events.items[i].audit_id);
            } else {
                db_outbox_put(db, name, &events.items[i]);
            }
        }
        good = db_commit(db);
    }
    db_events_free(&events);
    return !good ? TURN_DATABASE_FAILED : tried > 0 ? TURN_BUSY : TURN_IDLE;
}

static enum turn serve_all(struct webhooks *webhooks, int64_t due_at)
{
    bool busy = false;
    FOR_EACH (receiver, &webhooks->receivers) {
        enum turn collected = collect(webhooks->db, receiver->config);
        enum turn delivered = TURN_IDLE;
        if (collected != TURN_DATABASE_FAILED && clock_steady_ms() >= receiver->paused_until) {
            delivered = deliver(webhooks, receiver, due_at);
        }
        if (collected == TURN_DATABASE_FAILED || delivered == TURN_DATABASE_FAILED) {
            log_warning("webhooks have to wait: %s", db_error(webhooks->db));
            return TURN_DATABASE_FAILED;
        }
        busy = busy || collected == TURN_BUSY || delivered == TURN_BUSY;
    }
    return busy ? TURN_BUSY : TURN_IDLE;
}

bool webhooks_deliver_due(struct webhooks *webhooks)
{
    int64_t start = clock_wall_ms();
    enum turn turn = TURN_BUSY;
    while (turn == TURN_BUSY) {
        turn = serve_all(webhooks, start);
    }
    return turn == TURN_IDLE;
}

static void *serve(void *context)
{
    static const int64_t RESTS[] = {
        [TURN_IDLE] = IDLE_MS, [TURN_BUSY] = 0, [TURN_DATABASE_FAILED] = DATABASE_PAUSE_MS};
    struct webhooks *webhooks = context;
    while (!cancel_raised(&webhooks->cancel)) {
        int64_t rest = RESTS[serve_all(webhooks, clock_wall_ms())];
        cancel_wait(&webhooks->cancel, -1, 0, clock_steady_ms() + rest);
    }
    return NULL;
}

bool webhooks_start(struct webhooks *webhooks, struct error *error)
{
    if (webhooks->receivers.count == 0) {
        return true;
    }
    db_set_patience(webhooks->db, DATABASE_PATIENCE_MS);
    webhooks->threaded = pthread_create(&webhooks->thread, NULL, serve, webhooks) == 0;
    return webhooks->threaded || error_set(error, "cannot start a thread for webhooks");
}

void webhooks_close(struct webhooks *webhooks)
{
    if (webhooks == NULL) {
        return;
    }
    cancel_raise(&webhooks->cancel);
    if (webhooks->threaded) {
        pthread_join(webhooks->thread, NULL);
    }
    FOR_EACH (receiver, &webhooks->receivers) {
        web_client_close(receiver->client);
    }
    free(webhooks->receivers.items);
    db_close(webhooks->db);
    free(webhooks);
}
