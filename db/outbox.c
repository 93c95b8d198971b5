#include "db/outbox.h"

#include "db/audit.h"
#include "db/sql.h"

#define SELECT_EVENT                                                                               \
    "SELECT audit_id, event_id, body, attempts, first_attempt, next_attempt FROM outbox "

void db_webhook_add(struct db *db, const char *webhook)
{
    sql_run(db, "INSERT OR IGNORE INTO webhooks VALUES (?, ?)", "ti", webhook,
            db_audit_last_id(db));
}

int64_t db_webhook_remove(struct db *db, const char *webhook)
{
    sql_run(db, "DELETE FROM webhooks WHERE name = ?", "t", webhook);
    return sql_run(db, "DELETE FROM outbox WHERE webhook = ?", "t", webhook);
}

char *db_webhook_after(struct db *db, const char *name)
{
    sqlite3_stmt *query = sql_query(db, "SELECT min(name) FROM webhooks WHERE name > ?", "t", name);
    char *next = sql_next(db, query) ? sql_string(query, 0) : NULL;
    sql_end(query);
    return next;
}

int64_t db_webhook_position(struct db *db, const char *webhook)
{
    return sql_number(db, "SELECT position FROM webhooks WHERE name = ?", "t", webhook);
}

void db_webhooks_advance(struct db *db, int64_t position)
{
    sql_run(db, "UPDATE webhooks SET position = ?1 WHERE position < ?1", "i", position);
}

bool db_outbox_has_events(struct db *db, const char *webhook)
{
    return sql_number(db, "SELECT EXISTS (SELECT 1 FROM outbox WHERE webhook = ?)", "t", webhook);
}

void db_outbox_put(struct db *db, const char *webhook, const struct db_event *event)
{
    sql_run(db, "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?, ?)", "tittiii", webhook,
            event->audit_id, event->id, event->body, event->attempts, event->first_attempt,
            event->next_attempt);
}

void db_outbox_remove(struct db *db, const char *webhook, int64_t audit_id)
{
    sql_run(db, "DELETE FROM outbox WHERE webhook = ? AND audit_id = ?", "ti", webhook, audit_id);
}

static void add_events(struct db *db, struct db_events *events, const char *webhook, int64_t from,
                       int64_t to, int64_t limit)
{
    sqlite3_stmt *query =
        sql_query(db,
                  SELECT_EVENT "WHERE webhook = ? AND next_attempt BETWEEN ? AND ? "
                               "ORDER BY next_attempt, audit_id LIMIT ?",
                  "tiii", webhook, from, to, limit - (int64_t)events->count);
    while (sql_next(db, query)) {
        *LIST_ADD(events) =
            (struct db_event){sql_int(query, 0), sql_string(query, 1), sql_string(query, 2),
                              sql_int(query, 3), sql_int(query, 4),    sql_int(query, 5)};
    }
}

struct db_events db_outbox_due(struct db *db, const char *webhook, int64_t now, int64_t horizon,
                               int64_t limit)
{
    struct db_events events = {0};
    add_events(db, &events, webhook, INT64_MIN, now, limit);
    add_events(db, &events, webhook, horizon + 1, INT64_MAX, limit);
    return events;
}

void db_events_free(struct db_events *events)
{
    FOR_EACH (event, events) {
        free(event->id);
        free(event->body);
    }
    free(events->items);
    *events = (struct db_events){0};
}
