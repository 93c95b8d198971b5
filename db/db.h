/* The database: a connection, its transactions and its failures.
 *
 * A failure sticks to the connection. From then on reads find nothing and writes do nothing, until
 * db_commit or db_rollback ends the transaction. So a caller does its work between db_begin and
 * db_commit, and acts on it only if db_commit succeeds. One thread uses a connection at a time. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MAX_DB_ERROR 512

struct db;

enum db_mode {
    DB_EXISTING,
    DB_CREATE,
    /* A private copy of the state, without the audit log, that vanishes when closed. It takes from
     * the file what is used, when it is used. The file need not exist; `path` may be NULL. */
    DB_SCRATCH,
};

enum db_access {
    DB_READ,
    DB_WRITE,        /* durable once committed */
    DB_WRITE_LAZILY, /* a power failure may lose it, until a later DB_WRITE has committed */
};

/* Migrates an older database, and refuses a newer or foreign one untouched. NULL on failure. */
struct db *db_open(const char *path, enum db_mode mode, char error[MAX_DB_ERROR]);
void db_close(struct db *db);

/* Forgets any earlier failure. A failure to begin shows in db_commit. */
void db_begin(struct db *db, enum db_access access);

/* False, with everything rolled back, if anything has failed since db_begin. */
bool db_commit(struct db *db);
void db_rollback(struct db *db);

bool db_failed(const struct db *db);

/* The last failure, with the file's name and the cause. */
const char *db_error(const struct db *db);

/* A count that grows with each row that this connection writes. */
int64_t db_changes(const struct db *db);

/* How long a writer waits for another. It starts at ten seconds. */
void db_set_patience(struct db *db, int milliseconds);

/* For the one connection that sweeps the inventory. */
void db_use_large_cache(struct db *db);

/* Writes a consistent copy to a file that does not exist yet, outside any transaction. */
bool db_backup(struct db *db, const char *path);
