/* One webhook's way through a batch of its events: one request at a time, and when to pause. */
#pragma once

#include "csyncd/service/webhook/event.h"

#define RECEIVER_BATCH 32

struct receiver {
    struct web_reply reply; /* first, so that a reply leads to its receiver */
    const struct webhook_config *config;
    int64_t position; /* in the audit log */
    bool has_events;  /* in the outbox, due or not */
    struct db_events batch;
    bool done[RECEIVER_BATCH]; /* acknowledged, or given up */
    size_t tried;
    size_t stored;        /* of those tried */
    bool is_asked;        /* a request is under way */
    int64_t failures;     /* in a row */
    int64_t paused_until; /* on the steady clock */
};

/* Takes another batch if it is through with the last, in the caller's transaction. Retries count as
 * due only up to `due_at`. */
void receiver_load(struct receiver *receiver, struct db *db, int64_t due_at);

/* Whether it has an event to send now. */
bool receiver_is_ready(const struct receiver *receiver);
void receiver_send(struct receiver *receiver, struct web_client *client);

/* Its request has ended. `error` says why if the reply is not whole. */
void receiver_take_reply(struct receiver *receiver, struct error *error);

/* Writes what has become of the events that were tried, in the caller's transaction. Once that is
 * committed, the caller sets `stored`. */
void receiver_store(const struct receiver *receiver, struct db *db);
