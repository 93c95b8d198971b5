/* Prepared statements. Only db/ includes this. */
#pragma once

#include <sqlite3.h>

#include "db/db.h"
#include "policy/base/digest.h"
#include "policy/model/name.h"
#include "policy/model/record.h"

#define MAX_STATEMENTS 512

struct db {
    sqlite3 *handle;
    char *path;
    bool failed;
    bool has_stored; /* it is a scratch database with another attached */
    /* For as long as it has not copied all of that: see scratch.h. A rollback undoes the copying.
     */
    void (*need_name)(struct db *db, const struct name *name);
    void (*copied_in_transaction)(struct db *db, const struct name *name);
    bool lazy; /* commits do not wait for the disk */
    char error[MAX_DB_ERROR];
    struct statement {
        const char *sql;
        sqlite3_stmt *prepared;
    } statements[MAX_STATEMENTS];
};

/* A name as schema.sql describes it. */
struct key {
    size_t size;
    uint8_t bytes[2 * MAX_NAME_SIZE + 2];
};

struct key key_of(const struct name *name);

/* The first key past the name and all that lies below it. */
struct key key_after_subtree(const struct name *name);

/* Binds the arguments to `sql`, which must be a string literal. `types` has a letter for each:
 *   i  int64_t             d  int or bool           t  string, or NULL
 *   n  struct name *       k  struct key *          h  struct digest *, or NULL
 *   b  pointer and size_t
 * After a failure it gives NULL, which the other functions take as having no rows. */
sqlite3_stmt *sql_query(struct db *db, const char *sql, const char *types, ...);

/* Moves to the next row. Whoever stops before it returns false calls sql_end. */
bool sql_next(struct db *db, sqlite3_stmt *query);
void sql_end(sqlite3_stmt *query);

/* Runs a statement, and gives the number of rows that it changed. */
#define sql_run(db, ...) sql_finish(db, sql_query(db, __VA_ARGS__))
int64_t sql_finish(struct db *db, sqlite3_stmt *query);

/* The first column of the first row, or 0. */
#define sql_number(db, ...) sql_first_number(db, sql_query(db, __VA_ARGS__))
int64_t sql_first_number(struct db *db, sqlite3_stmt *query);

/* Runs statements that take no arguments and are not worth keeping. */
void sql_script(struct db *db, const char *script);

/* Marks the connection as failed, with SQLite's last error if `cause` is NULL. */
void sql_fail(struct db *db, const char *cause);

/* Columns of the present row. A damaged name fails the connection. Text is NULL for NULL; that
 * of sql_text lasts until the next step, and that of sql_string until the caller frees it. */
int64_t sql_int(sqlite3_stmt *query, int column);
const char *sql_text(sqlite3_stmt *query, int column);
void sql_copy_text(sqlite3_stmt *query, int column, char *text, size_t size); /* empty for NULL */
char *sql_string(sqlite3_stmt *query, int column);
struct name sql_name(struct db *db, sqlite3_stmt *query, int column);
struct address sql_address(sqlite3_stmt *query, int column);
struct records sql_records(struct db *db, sqlite3_stmt *query, int column); /* as packed */
struct digest sql_digest(sqlite3_stmt *query, int column);
