#include "db/journal.h"

#include "db/sql.h"

#define MAX_SHELVED 8 /* for one child */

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
                     const struct records *after, const char *evidence)
{
    sql_run(db, "INSERT INTO journal VALUES (?, ?, ?, ?, ?, 0, ?, ?, 0, 0)", "nitidtt", child,
            journal->parent, journal->key, journal->created_at, journal->accepted, journal->entry,
            evidence);
    claim_hosts(db, child, after);
}

struct db_journals db_journal_find(struct db *db, const struct name *child)
{
    struct db_journals journals = {0};
    sqlite3_stmt *query = sql_query(db,
                                    "SELECT parent, key, created_at, accepted, shelved_at, entry,"
                                    " sent, departed"
                                    " FROM journal WHERE child = ? ORDER BY shelved_at",
                                    "n", child);
    while (sql_next(db, query)) {
        *LIST_ADD(&journals) = (struct db_journal){
            sql_int(query, 0), sql_string(query, 1), sql_int(query, 2), sql_int(query, 3),
            sql_int(query, 4), sql_string(query, 5), sql_int(query, 6), sql_int(query, 7)};
    }
    return journals;
}

void db_journal_free(struct db_journal *journal)
{
    free(journal->key);
    free(journal->entry);
    *journal = (struct db_journal){0};
}

void db_journals_free(struct db_journals *journals)
{
    FOR_EACH (journal, journals) {
        db_journal_free(journal);
    }
    free(journals->items);
    *journals = (struct db_journals){0};
}

char *db_journal_evidence(struct db *db, const struct name *child, const char *key)
{
    sqlite3_stmt *query =
        sql_query(db, "SELECT evidence FROM journal WHERE child = ? AND key = ?", "nt", child, key);
    char *evidence = sql_next(db, query) ? sql_string(query, 0) : NULL;
    sql_end(query);
    return evidence;
}

bool db_journal_is_sent(struct db *db, const struct name *child)
{
    return sql_number(db, "SELECT sent FROM journal WHERE child = ? AND shelved_at = 0", "n",
                      child);
}

void db_journal_mark_sent(struct db *db, const struct name *child)
{
    sql_run(db, "UPDATE journal SET sent = 1 WHERE child = ? AND shelved_at = 0", "n", child);
}

void db_journal_mark_departed(struct db *db, const struct name *child)
{
    sql_run(db, "UPDATE journal SET departed = 1 WHERE child = ? AND shelved_at = 0", "n", child);
}

void db_journal_accept(struct db *db, const struct name *child)
{
    sql_run(db, "UPDATE journal SET accepted = 1 WHERE child = ? AND shelved_at = 0", "n", child);
}

void db_journal_shelve(struct db *db, const struct name *child, int64_t now)
{
    sql_run(db,
            "DELETE FROM journal WHERE rowid IN (SELECT rowid FROM journal"
            " WHERE child = ? AND shelved_at != 0 ORDER BY shelved_at DESC LIMIT -1 OFFSET ?)",
            "nd", child, MAX_SHELVED - 1);
    sql_run(db, "UPDATE journal SET shelved_at = max(?, 1) WHERE child = ? AND shelved_at = 0",
            "in", now, child);
}

void db_journal_close(struct db *db, const struct name *child, const char *key)
{
    sql_run(db, "DELETE FROM journal WHERE child = ? AND key = ?", "nt", child, key);
    release_hosts(db, child);
}

void db_journal_close_shelved(struct db *db, const struct name *child)
{
    sql_run(db, "DELETE FROM journal WHERE child = ? AND shelved_at != 0", "n", child);
    release_hosts(db, child);
}

struct names db_journal_children(struct db *db)
{
    struct names children = {0};
    sqlite3_stmt *query =
        sql_query(db, "SELECT child FROM journal WHERE shelved_at = 0 ORDER BY child", "");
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
    *records = sql_records(db, query, 0);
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
    sql_run(db,
            "INSERT INTO expectations VALUES (?, ?, 0)"
            " ON CONFLICT DO UPDATE SET records = excluded.records",
            "nb", child, packed.data, packed.size);
    buffer_free(&packed);
    claim_hosts(db, child, records);
}

void db_expectation_keep(struct db *db, const struct name *child, int64_t until)
{
    sql_run(db, "UPDATE expectations SET kept_until = ? WHERE child = ?", "in", until, child);
}

void db_expectation_meet(struct db *db, const struct name *child, int64_t now)
{
    if (sql_number(db, "SELECT kept_until <= ? FROM expectations WHERE child = ?", "in", now,
                   child)) {
        db_expectation_clear(db, child);
    }
}

void db_expectation_clear(struct db *db, const struct name *child)
{
    sql_run(db, "DELETE FROM expectations WHERE child = ?", "n", child);
    release_hosts(db, child);
}
