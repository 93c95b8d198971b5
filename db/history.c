#include "db/history.h"

#include "db/edits.h"
#include "db/sql.h"

void db_history_load(struct db *db, const struct name *child, struct history *history)
{
    sqlite3_stmt *query = sql_query(
        db, "SELECT server, request, soa, minimum FROM serials WHERE child = ?", "n", child);
    while (sql_next(db, query)) {
        history->processed.request = sql_digest(query, 1);
        bool has_minimum = sqlite3_column_type(query, 3) != SQLITE_NULL;
        *LIST_ADD(&history->processed.serials) =
            (struct server_serial){sql_name(db, query, 0), (uint32_t)sql_int(query, 2), has_minimum,
                                   (uint32_t)sql_int(query, 3)};
    }
    query = sql_query(db,
                      "SELECT change, state = 'approved', decided_at, by_operator FROM proposals"
                      " WHERE child = ? AND +state IN ('approved', 'rejected')",
                      "n", child);
    while (sql_next(db, query)) {
        *LIST_ADD(&history->consents) =
            (struct consent){sql_digest(query, 0), sql_int(query, 1), sql_int(query, 2),
                             .by_operator = sql_int(query, 3)};
    }
}

struct silences db_history_silences(struct db *db, const struct name *child)
{
    struct silences silences = {0};
    sqlite3_stmt *query =
        sql_query(db, "SELECT server, address, since, counted, last FROM silences WHERE child = ?",
                  "n", child);
    while (sql_next(db, query)) {
        *LIST_ADD(&silences) =
            (struct silence){sql_name(db, query, 0), sql_address(query, 1), sql_int(query, 2),
                             sql_int(query, 3), sql_int(query, 4)};
    }
    return silences;
}

void db_history_save_processed(struct db *db, const struct name *child,
                               const struct processed *processed)
{
    sql_run(db, "DELETE FROM serials WHERE child = ?", "n", child);
    FOR_EACH (serial, &processed->serials) {
        sql_run(db, "INSERT INTO serials VALUES (?, ?, ?, ?, iif(?, ?, NULL), 1)", "nnhidi", child,
                &serial->server, &processed->request, (int64_t)serial->soa, serial->has_minimum,
                (int64_t)serial->minimum);
    }
}

void db_history_forget_request(struct db *db, const struct name *child, bool even_unwatched)
{
    sql_run(
        db,
        "UPDATE serials SET request = x'' WHERE child = ? AND request != x'' AND (watched OR ?)",
        "nd", child, even_unwatched);
}

bool db_history_exists(struct db *db, const struct name *child)
{
    return sql_number(db,
                      "SELECT EXISTS (SELECT 1 FROM serials WHERE child = ?1) OR EXISTS (SELECT 1 "
                      "FROM edits WHERE child = ?1)",
                      "n", child);
}

bool db_history_is_rejected(struct db *db, const struct name *child, const struct digest *change)
{
    return sql_number(
        db, "SELECT 1 FROM proposals WHERE child = ? AND +state = 'rejected' AND change = ?", "nh",
        child, change);
}

void db_history_save_silences(struct db *db, const struct name *child,
                              const struct silences *silences)
{
    sql_run(db, "DELETE FROM silences WHERE child = ?", "n", child);
    FOR_EACH (silence, silences) {
        sql_run(db, "INSERT OR IGNORE INTO silences VALUES (?, ?, ?, ?, ?, ?)", "nnbiii", child,
                &silence->server, silence->address.bytes, (size_t)silence->address.size,
                silence->since, silence->counted, silence->last);
    }
}

void db_history_postpone_silences(struct db *db, int64_t by)
{
    sql_run(db, "UPDATE silences SET last = last + ? WHERE last != 0", "i", by);
}

void db_history_reset(struct db *db, const struct name *child)
{
    db_history_save_processed(db, child, &(struct processed){0});
    db_history_save_silences(db, child, &(struct silences){0});
    db_edits_save(db, child, &(struct edits){0});
    sql_run(db, "UPDATE proposals SET state = 'withdrawn' WHERE child = ? AND state = 'rejected'",
            "n", child);
}
