#include "db/parking.h"

#include "db/sql.h"

void db_parking_create(struct db *db)
{
    sql_script(db, "PRAGMA temp.journal_mode = MEMORY;"
                   "CREATE TEMP TABLE IF NOT EXISTS parked"
                   " (server BLOB, child BLOB, PRIMARY KEY (server, child)) WITHOUT ROWID;"
                   "DELETE FROM parked");
}

void db_parking_add(struct db *db, const struct address *server, const struct name *child)
{
    sql_run(db, "INSERT OR IGNORE INTO parked VALUES (?, ?)", "bn", server->bytes,
            (size_t)server->size, child);
}

bool db_parking_take(struct db *db, const struct address *server, struct name *child)
{
    sqlite3_stmt *query = sql_query(db, "SELECT child FROM parked WHERE server = ? LIMIT 1", "b",
                                    server->bytes, (size_t)server->size);
    if (!sql_next(db, query)) {
        return false;
    }
    *child = sql_name(db, query, 0);
    sql_end(query);
    return sql_run(db, "DELETE FROM parked WHERE server = ? AND child = ?", "bn", server->bytes,
                   (size_t)server->size, child) > 0;
}
