#include "db/sorter.h"

#include "db/sql.h"

struct db *db_sorter_open(char error[MAX_DB_ERROR])
{
    struct db *sorter = db_open(NULL, DB_SCRATCH, error);
    if (sorter != NULL) {
        sql_script(sorter, "CREATE TABLE unsorted (owner, type, ttl, data); BEGIN");
    }
    return sorter;
}

bool db_sorter_add(struct db *sorter, const struct record *record)
{
    sql_run(sorter, "INSERT INTO unsorted VALUES (?, ?, ?, ?)", "ndib", &record->owner,
            record->type, (int64_t)record->ttl, record->data, (size_t)record->size);
    return !db_failed(sorter);
}

bool db_sorter_drain(struct db *sorter, bool (*take)(void *context, const struct record *record),
                     void *context)
{
    sqlite3_stmt *query = sql_query(sorter, "SELECT * FROM unsorted ORDER BY owner", "");
    bool taken = true;
    while (taken && sql_next(sorter, query)) {
        struct name owner = sql_name(sorter, query, 0);
        const uint8_t *data = sqlite3_column_blob(query, 3);
        struct record record;
        if (!record_make(&record, &owner, (uint16_t)sql_int(query, 1), (uint32_t)sql_int(query, 2),
                         data, (size_t)sqlite3_column_bytes(query, 3))) {
            sql_fail(sorter, "a sorted record is damaged");
        }
        taken = !db_failed(sorter) && take(context, &record);
    }
    sql_end(query);
    return taken && !db_failed(sorter);
}
