#include "db/audit_index.h"

#include <string.h>

#include "db/sql.h"

static bool is_plain_text(sqlite3_stmt *query, int column)
{
    int type = sqlite3_column_type(query, column);
    const char *text = sql_text(query, column);
    return text == NULL ||
           (type == SQLITE_TEXT && strlen(text) == (size_t)sqlite3_column_bytes(query, column));
}

bool db_audit_columns_are_plain(struct db *db, int64_t id)
{
    sqlite3_stmt *query =
        sql_query(db, "SELECT time, child, outcome FROM audit WHERE id = ?", "i", id);
    bool plain = sql_next(db, query) && sqlite3_column_type(query, 0) == SQLITE_INTEGER &&
                 is_plain_text(query, 1) && is_plain_text(query, 2);
    sql_end(query);
    return plain;
}

bool db_audit_has_registrar(struct db *db, int64_t id, const char *registrar)
{
    return sql_number(db, "SELECT registrar IS ? FROM audit WHERE id = ?", "ti", registrar, id) !=
           0;
}

bool db_audit_indexes_agree(struct db *db)
{
    sqlite3_stmt *query = sql_query(db, "PRAGMA integrity_check(audit)", "");
    bool agree = sql_next(db, query) && strcmp(sql_text(query, 0), "ok") == 0;
    sql_end(query);
    return agree;
}
