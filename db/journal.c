#include "db/journal.h"

#include "db/sql.h"

static void claim_hosts(struct db *db, const struct name *child, const struct records *records)
{
    FOR_EACH (record, records) {
        if (record->type == TYPE_NS && !name_is_within(&record->target, child)) {
            sql_run(db, "INSERT OR IGNORE INTO claims VALUES (?, ?)", "nn", child, &record->target);
        }
    }
}

static void release_hosts(struct db *db, const struct name *child)
{
    sql_run(db,
            "DELETE FROM claims WHERE child = ?1"
            " AND NOT EXISTS (SELECT 1 FROM journal WHERE child = ?1)"
            " AND NOT EXISTS (SELECT 1 FROM expectations WHERE child = ?1)",
            "n", child);
}

void db_journal_open(struct db *db, const struct name *child, const struct db_journal *journal,
                     const struct records *after)
{
    sql_run(db, "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?, ?)", "nitidtt", child,
            journal->parent, journal->key, journal->created_at, journal->accepted, journal->entry,
            journal->evidence);
    claim_hosts(db, child, after);
}

bool db_journal_find(struct db *db, const struct name *child, struct db_journal *journal)
{
    *journal = (struct db_journal){0};
    sqlite3_stmt *query = sql_query(
        db,
        "SELECT parent, key, created_at, accepted, entry, evidence FROM journal WHERE child = ?",
        "n", child);
    if (!sql_next(db, query)) {
        return false;
    }
    *journal = (struct db_journal){sql_int(query, 0), sql_string(query, 1), sql_int(query, 2),
                                   sql_int(query, 3), sql_string(query, 4), sql_string(query, 5)};
    sql_end(query);
    return true;
}

void db_journal_accept(struct db *db, const struct name *child)
{
    sql_run(db, "UPDATE journal SET accepted = 1 WHERE child = ?", "n", child);
}

void db_journal_close(struct db *db, const struct name *child)
{
    sql_run(db, "DELETE FROM journal WHERE child = ?", "n", child);
    release_hosts(db, child);
}

void db_journal_free(struct db_journal *journal)
{
    free(journal->key);
    free(journal->entry);
    free(journal->evidence);
    *journal = (struct db_journal){0};
}

struct names db_journal_children(struct db *db)
{
    struct names children = {0};
    sqlite3_stmt *query = sql_query(db, "SELECT child FROM journal ORDER BY child", "");
    while (sql_next(db, query)) {
        *LIST_ADD(&children) = sql_name(db, query, 0);
    }
    return children;
}

bool db_expectation_find(struct db *db, const struct name *child, struct records *records)
{
    *records = (struct records){0};
    sqlite3_stmt *query =
        sql_query(db, "SELECT records FROM expectations WHERE child = ?", "n", child);
    if (!sql_next(db, query)) {
        return false;
    }
    const uint8_t *packed = sqlite3_column_blob(query, 0);
    size_t size = (size_t)sqlite3_column_bytes(query, 0);
    size_t offset = 0;
    struct record record;
    while (record_unpack(&record, packed, size, &offset)) {
        records_add(records, &record);
    }
    if (offset != size) {
        sql_fail(db, "a stored record is damaged");
    }
    sql_end(query);
    return true;
}

void db_expectation_set(struct db *db, const struct name *child, const struct records *records)
{
    struct buffer packed = {0};
    FOR_EACH (record, records) {
        if (record->type != TYPE_DS) {
            record_pack(record, &packed);
        }
    }
    sql_run(db, "INSERT OR REPLACE INTO expectations VALUES (?, ?)", "nb", child, packed.data,
            packed.size);
    buffer_free(&packed);
    claim_hosts(db, child, records);
}

void db_expectation_clear(struct db *db, const struct name *child)
{
    sql_run(db, "DELETE FROM expectations WHERE child = ?", "n", child);
    release_hosts(db, child);
}
