#include "csyncd/service/webhook/delivery.h"

#include <inttypes.h>
#include <pthread.h>
#include <string.h>
#include <sys/resource.h>

#include "csyncd/service/webhook/receiver.h"
#include "csyncd/util/clock.h"

#define IDLE_MS 200
#define BUSY_MS 20
#define DATABASE_PATIENCE_MS 1000
#define DATABASE_PAUSE_MS (5 * MS_PER_SECOND)
#define COLLECT_BATCH 1000 /* entries, or events */

/* Polls take half of the descriptors, and a request holds up to three while its host is looked up.
 */
#define DESCRIPTORS_PER_REQUEST 8

struct webhooks {
    struct db *db;
    struct web_client *client;
    LIST_OF(struct receiver) receivers;
    int64_t position; /* the lowest of theirs */
    bool is_behind;   /* there may be more in the audit log */
    size_t room;      /* for further requests */
    size_t turn;      /* who is first when there is too little */
    struct cancel cancel;
    pthread_t thread;
    bool threaded;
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

static bool find_receivers(struct webhooks *webhooks, const struct config *config)
{
    db_begin(webhooks->db, DB_READ);
    FOR_EACH (webhook, &config->webhooks) {
        int64_t position = db_webhook_position(webhooks->db, webhook->name);
        *LIST_ADD(&webhooks->receivers) =
            (struct receiver){.config = webhook, .position = position, .has_events = true};
        webhooks->position = position < webhooks->position ? position : webhooks->position;
    }
    return db_commit(webhooks->db);
}

struct webhooks *webhooks_open(const struct config *config, struct error *error)
{
    char cause[MAX_DB_ERROR];
    struct db *db = db_open(config->database, DB_EXISTING, cause);
    if (db == NULL) {
        error_set(error, "%s", cause);
        return NULL;
    }
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    struct webhooks *webhooks = mem_alloc(sizeof(*webhooks));
    *webhooks = (struct webhooks){db, web_client_open(NULL, NULL, NULL), .position = INT64_MAX,
                                  .room = 1 + limit.rlim_cur / DESCRIPTORS_PER_REQUEST};
    if (!enrol(db, config) || !find_receivers(webhooks, config)) {
        error_set(error, "%s", db_error(db));
        webhooks_close(webhooks);
        return NULL;
    }
    return webhooks;
}

/* Returns the number of events. */
static size_t queue_entry(struct webhooks *webhooks, const struct db_audit *entry)
{
    size_t events = 0;
    struct webhook_news news = webhook_news_of(entry);
    FOR_EACH (receiver, &webhooks->receivers) {
        if (entry->id > receiver->position && webhook_wants(receiver->config, &news)) {
            webhook_event_queue(webhooks->db, receiver->config, &news);
            receiver->has_events = true;
            events++;
        }
    }
    free(news.body);
    return events;
}

/* Moves the positions past a batch of new audit entries, in one transaction with their events. */
static bool collect(struct webhooks *webhooks)
{
    struct db *db = webhooks->db;
    int64_t position = webhooks->position;
    db_begin(db, DB_READ);
    struct db_audits entries =
        db_audit_search(db, &(struct audit_filter){0}, position, COLLECT_BATCH);
    bool good = db_commit(db);
    size_t events = 0;
    if (good && entries.count > 0) {
        db_begin(db, DB_WRITE);
        for (size_t i = 0; i < entries.count && events < COLLECT_BATCH; i++) {
            events += queue_entry(webhooks, &entries.items[i]);
            position = entries.items[i].id;
        }
        db_webhooks_advance(db, position);
        good = db_commit(db);
    }
    webhooks->position = good ? position : webhooks->position;
    webhooks->is_behind = entries.count == COLLECT_BATCH || events >= COLLECT_BATCH;
    db_audits_free(&entries);
    return good;
}

static bool store_attempts(struct webhooks *webhooks)
{
    bool any = false;
    FOR_EACH (receiver, &webhooks->receivers) {
        any |= receiver->stored < receiver->tried;
    }
    if (!any) {
        return true;
    }
    db_begin(webhooks->db, DB_WRITE);
    FOR_EACH (receiver, &webhooks->receivers) {
        receiver_store(receiver, webhooks->db);
    }
    bool good = db_commit(webhooks->db);
    FOR_EACH (receiver, &webhooks->receivers) {
        receiver->stored = good ? receiver->tried : receiver->stored;
    }
    return good;
}

static bool load_batches(struct webhooks *webhooks, int64_t due_at)
{
    db_begin(webhooks->db, DB_READ);
    FOR_EACH (receiver, &webhooks->receivers) {
        receiver_load(receiver, webhooks->db, due_at);
    }
    return db_commit(webhooks->db);
}

/* Four transactions at most, however many webhooks there are. */
static bool catch_up(struct webhooks *webhooks, int64_t due_at)
{
    bool good = store_attempts(webhooks) && collect(webhooks) && load_batches(webhooks, due_at);
    if (!good) {
        log_warning("webhooks have to wait: %s", db_error(webhooks->db));
    }
    return good;
}

/* Returns whether any request is under way. */
static bool start_requests(struct webhooks *webhooks)
{
    bool any = false;
    for (size_t i = 0, first = webhooks->turn; i < webhooks->receivers.count; i++) {
        size_t place = (first + i) % webhooks->receivers.count;
        struct receiver *receiver = &webhooks->receivers.items[place];
        if (webhooks->room > 0 && receiver_is_ready(receiver)) {
            receiver_send(receiver, webhooks->client);
            webhooks->room -= receiver->is_asked;
            webhooks->turn = place + 1;
        }
        any |= receiver->is_asked;
    }
    return any;
}

/* Ends after `most` milliseconds, or after `least` if there is something to store or collect. */
static void exchange(struct webhooks *webhooks, int64_t least, int64_t most)
{
    int64_t start = clock_steady_ms();
    int64_t end = start + (webhooks->is_behind ? least : most);
    for (int64_t left; (left = end - clock_steady_ms()) > 0 && !cancel_raised(&webhooks->cancel);) {
        start_requests(webhooks);
        struct error error;
        int wait = (int)(left < IDLE_MS ? left : IDLE_MS);
        for (struct web_reply *reply;
             (reply = web_client_finish(webhooks->client, wait, &error)) != NULL; wait = 0) {
            receiver_take_reply((struct receiver *)reply, &error);
            webhooks->room++;
            end = start + least;
        }
    }
}

bool webhooks_deliver_due(struct webhooks *webhooks)
{
    int64_t start = clock_wall_ms();
    bool good = true;
    while (webhooks->receivers.count > 0 && (good = catch_up(webhooks, start)) &&
           (start_requests(webhooks) || webhooks->is_behind)) {
        exchange(webhooks, BUSY_MS, IDLE_MS);
    }
    return good;
}

static void *serve(void *context)
{
    struct webhooks *webhooks = context;
    while (!cancel_raised(&webhooks->cancel)) {
        bool good = catch_up(webhooks, clock_wall_ms());
        exchange(webhooks, good ? BUSY_MS : DATABASE_PAUSE_MS, good ? IDLE_MS : DATABASE_PAUSE_MS);
    }
    store_attempts(webhooks); /* if it fails, those events are repeated */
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
    web_client_close(webhooks->client);
    FOR_EACH (receiver, &webhooks->receivers) {
        db_events_free(&receiver->batch);
        buffer_free(&receiver->reply.body);
    }
    free(webhooks->receivers.items);
    db_close(webhooks->db);
    free(webhooks);
}
