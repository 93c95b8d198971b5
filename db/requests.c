#include "db/requests.h"

#include <stdio.h>

#include "db/sql.h"

struct db_request db_request_of(const struct name *child, const char *trigger)
{
    struct db_request request = {.child = *child};
    snprintf(request.trigger, sizeof(request.trigger), "%s", trigger);
    return request;
}

int64_t db_request_add(struct db *db, const struct name *child, const char *trigger, int64_t revert,
                       int64_t now)
{
    sql_run(db, "INSERT INTO requests (child, trigger, revert, created_at) VALUES (?, ?, ?, ?)",
            "ntii", child, trigger, revert, now);
    return sqlite3_last_insert_rowid(db->handle);
}

bool db_request_next(struct db *db, int64_t after_id, struct db_request *request)
{
    sqlite3_stmt *query =
        sql_query(db,
                  "SELECT id, child, trigger, revert FROM requests WHERE id > ? AND answer IS NULL"
                  " ORDER BY id",
                  "i", after_id);
    if (!sql_next(db, query)) {
        return false;
    }
    request->id = sql_int(query, 0);
    request->child = sql_name(db, query, 1);
    snprintf(request->trigger, sizeof(request->trigger), "%s", sql_text(query, 2));
    request->revert = sql_int(query, 3);
    request->privileged = true;
    sql_end(query);
    return true;
}

void db_request_answer(struct db *db, int64_t id, const char *answer)
{
    sql_run(db, "UPDATE requests SET answer = ? WHERE id = ?", "ti", answer, id);
}

char *db_request_result(struct db *db, int64_t id)
{
    sqlite3_stmt *query = sql_query(db, "SELECT answer FROM requests WHERE id = ?", "i", id);
    char *answer = sql_next(db, query) ? sql_string(query, 0) : NULL;
    sql_end(query);
    return answer;
}

void db_request_remove(struct db *db, int64_t id)
{
    sql_run(db, "DELETE FROM requests WHERE id = ?", "i", id);
}

void db_requests_expire(struct db *db, int64_t now)
{
    sql_run(db,
            "DELETE FROM requests WHERE ?1 - created_at >"
            " iif(answer IS NOT NULL OR revert != 0, 600000, 604800000)",
            "i", now);
}
