#include "csyncd/service/webhook/receiver.h"

#include <inttypes.h>

#include "csyncd/util/clock.h"

#define MAX_BACK_OFF_MS (SECONDS_PER_HOUR * MS_PER_SECOND)
#define FAILURES_BEFORE_PAUSE 3

void receiver_load(struct receiver *receiver, struct db *db, int64_t due_at)
{
    const char *name = receiver->config->name;
    bool is_paused = clock_steady_ms() < receiver->paused_until;
    if (receiver->stored < (is_paused ? receiver->tried : receiver->batch.count)) {
        return;
    }
    db_events_free(&receiver->batch);
    receiver->tried = receiver->stored = 0;
    if (receiver->has_events && !is_paused) {
        receiver->batch =
            db_outbox_due(db, name, due_at, clock_wall_ms() + MAX_BACK_OFF_MS, RECEIVER_BATCH);
        receiver->has_events =
            receiver->batch.count > 0 || db_outbox_has_events(db, name) || db_failed(db);
    }
}

bool receiver_is_ready(const struct receiver *receiver)
{
    return !receiver->is_asked && receiver->tried < receiver->batch.count &&
           clock_steady_ms() >= receiver->paused_until;
}

void receiver_send(struct receiver *receiver, struct web_client *client)
{
    struct error error;
    receiver->is_asked =
        webhook_event_post(client, receiver->config, &receiver->batch.items[receiver->tried],
                           &receiver->reply, &error);
    if (!receiver->is_asked) {
        receiver_take_reply(receiver, &error);
    }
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

/* False if the event is given up. Otherwise it is left with the time of its next attempt. */
static bool plan_retry(const struct receiver *receiver, struct db_event *event, const char *cause)
{
    const struct webhook_config *webhook = receiver->config;
    int64_t now = clock_wall_ms();
    event->first_attempt = event->attempts++ == 0 ? now : event->first_attempt;
    if (webhook->give_up_after > 0 && now - event->first_attempt >= webhook->give_up_after) {
        log_error("webhook %s: giving up on audit entry %" PRId64 " after %" PRId64 " attempts: %s",
                  webhook->name, event->audit_id, event->attempts, cause);
        return false;
    }
    int64_t wait = back_off(webhook, event->attempts, receiver->reply.retry_after);
    event->next_attempt = now + wait;
    log_warning("webhook %s: audit entry %" PRId64 " was not delivered: %s; next try in %s",
                webhook->name, event->audit_id, cause, DURATION_TEXT(wait));
    return true;
}

void receiver_take_reply(struct receiver *receiver, struct error *error)
{
    const struct web_reply *reply = &receiver->reply;
    size_t place = receiver->tried++;
    receiver->is_asked = false;
    if (reply->is_whole &&
        (reply->status / 100 == 2 || error_set(error, "HTTP %ld", reply->status))) {
        receiver->failures = 0;
        receiver->done[place] = true;
        return;
    }
    pause_if_ailing(receiver, reply);
    receiver->done[place] = !plan_retry(receiver, &receiver->batch.items[place], error->text);
}

void receiver_store(const struct receiver *receiver, struct db *db)
{
    for (size_t i = receiver->stored; i < receiver->tried; i++) {
        if (receiver->done[i]) {
            db_outbox_remove(db, receiver->config->name, receiver->batch.items[i].audit_id);
        } else {
            db_outbox_put(db, receiver->config->name, &receiver->batch.items[i]);
        }
    }
}
