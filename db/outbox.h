/* Each webhook's position in the audit log, and the events that await delivery. */
#pragma once

#include "db/db.h"
#include "policy/base/mem.h"

/* When read, it owns its strings. */
struct db_event {
    int64_t audit_id;
    char *id;
    char *body;
    int64_t attempts;
    int64_t first_attempt;
    int64_t next_attempt;
};

struct db_events {
    struct db_event *items;
    size_t count;
};

/* A webhook that is new starts at the end of the log. */
void db_webhook_add(struct db *db, const char *webhook);

/* Returns how many undelivered events went with it. */
int64_t db_webhook_remove(struct db *db, const char *webhook);

/* The first known webhook whose name sorts after `name`, or NULL. The caller frees it. */
char *db_webhook_after(struct db *db, const char *name);

int64_t db_webhook_position(struct db *db, const char *webhook);

/* Moves all that are behind it. */
void db_webhooks_advance(struct db *db, int64_t position);

bool db_outbox_has_events(struct db *db, const char *webhook);

/* Adds the event, or stores its attempts. */
void db_outbox_put(struct db *db, const char *webhook, const struct db_event *event);
void db_outbox_remove(struct db *db, const char *webhook, int64_t audit_id);

/* Up to `limit` events that are due at `now`, untried ones first. One that is set for later than
 * `horizon` is due too, for the clock must have been turned back. */
struct db_events db_outbox_due(struct db *db, const char *webhook, int64_t now, int64_t horizon,
                               int64_t limit);
void db_events_free(struct db_events *events);
