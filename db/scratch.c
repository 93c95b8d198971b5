#include "db/scratch.h"

#define NOT_COPIED(column) column " >= ?1 AND " column " < ?2 AND " column " NOT IN copied"
#define COPY(table, column)                                                                        \
    "INSERT OR IGNORE INTO main." table " SELECT * FROM stored." table " WHERE " NOT_COPIED(column)

/* Their size follows the changes under way, not the children. */
#define COPY_WHOLE(table) "INSERT INTO main." table " SELECT * FROM stored." table ";"

/* Each runs over a range of keys. */
static const char *const COPIES[] = {
    /* The keys of records start with the generation. */
    COPY("records", "owner") " AND generation IN (SELECT generation FROM stored.parents)",
    COPY("children", "name"),
    COPY("child_settings", "child"),
    COPY("serials", "child"),
    COPY("silences", "child"),
    COPY("proposals", "child"),
    COPY("edits", "child"),
    COPY("heard", "child"),
};

static void copy_range(struct db *db, const struct key *from, const struct key *end)
{
    for (size_t i = 0; i < COUNT_OF(COPIES); i++) {
        sql_run(db, COPIES[i], "kk", from, end);
    }
}

static void need_name(struct db *db, const struct name *name)
{
    struct key key = key_of(name);
    if (sql_number(db, "SELECT 1 FROM copied WHERE name = ?", "k", &key) == 0) {
        struct key end = key;
        end.bytes[end.size++] = 0; /* no key lies in between */
        copy_range(db, &key, &end);
        sql_run(db, "INSERT INTO copied VALUES (?)", "k", &key);
    }
}

void scratch_attach(struct db *db, const char *path)
{
    sql_run(db, "ATTACH ? AS stored", "t", path);
    db->has_stored = true;
    if (!db->failed) {
        db_begin(db, DB_WRITE);
        sql_script(db, "CREATE TABLE main.copied (name BLOB PRIMARY KEY) WITHOUT ROWID;" COPY_WHOLE(
                           "parents") COPY_WHOLE("expectations") COPY_WHOLE("claims")
                           COPY_WHOLE("journal") COPY_WHOLE("recent_changes")
                               COPY_WHOLE("sqlite_sequence"));
        db_commit(db);
    }
    db->need_name = need_name;
}

void scratch_need_subtree(struct db *db, const struct name *top)
{
    if (db->need_name != NULL) {
        struct key from = key_of(top);
        struct key end = key_after_subtree(top);
        copy_range(db, &from, &end);
        sql_run(db,
                "INSERT OR IGNORE INTO copied SELECT owner FROM main.records"
                " WHERE generation IN (SELECT generation FROM main.parents) AND owner >= ? AND "
                "owner < ?",
                "kk", &from, &end);
    }
}

void scratch_need_all(struct db *db)
{
    if (db->need_name != NULL) {
        struct key end = key_after_subtree(&NAME_ROOT);
        copy_range(db, &(struct key){0}, &end);
        db->need_name = NULL;
        db->copied_in_transaction = need_name;
    }
}

void scratch_need_users(struct db *db, int64_t generation, const struct name *host,
                        const struct name *except)
{
    if (db->need_name == NULL) {
        return;
    }
    struct key from = key_of(except);
    struct key end = key_after_subtree(except);
    sqlite3_stmt *query =
        sql_query(db,
                  "SELECT owner FROM stored.records INDEXED BY records_by_host WHERE generation = "
                  "? AND data = ? AND foreign_host"
                  " AND (owner < ? OR owner >= ?) AND owner NOT IN copied",
                  "ibkk", generation, host->wire, (size_t)host->size, &from, &end);
    if (sql_next(db, query)) {
        struct name user = sql_name(db, query, 0);
        sql_end(query);
        need_name(db, &user);
    }
}
