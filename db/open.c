/* Opening, migrating and copying a database, and its transactions. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "db/scratch.h"
#include "db/sql.h"
#include "policy/base/embed.h"

#define APPLICATION_ID 0x4353594e /* "CSYN" */
#define DEFAULT_PATIENCE_MS 10000
#define FILE_MODE 0640

EMBED(db_schema_1, "db/schema.sql");
EMBED(db_schema_2, "db/format2.sql");

/* Entry N takes a database from version N to N + 1. Released entries never change. */
static const char *const MIGRATIONS[] = {db_schema_1, db_schema_2};
#define SCHEMA_VERSION ((int64_t)COUNT_OF(MIGRATIONS))

static void configure_library(void)
{
    /* The statistics would put every allocation of every thread behind one lock. */
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

/* SQLite would let everyone read a file that it creates. */
static bool create_file(struct db *db, const char *path, int flags)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | flags, FILE_MODE);
    if (fd < 0) {
        char *cause = mem_format("cannot create %s: %s", path, strerror(errno));
        sql_fail(db, cause);
        free(cause);
        return false;
    }
    close(fd);
    return true;
}

/* A first command run by root must not leave a database that the service's user cannot open.
 * O_EXCL follows no link, so only a new file is given away. */
static void create_for_directory_owner(struct db *db)
{
    char *copy = mem_string(db->path);
    struct stat directory;
    bool foreign = geteuid() == 0 && stat(dirname(copy), &directory) == 0 && directory.st_uid != 0;
    free(copy);
    int fd = foreign ? open(db->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, FILE_MODE) : -1;
    if (fd < 0) {
        create_file(db, db->path, 0);
        return;
    }
    /* Where root may not give files away, the database works all the same. */
    if (fchown(fd, directory.st_uid, directory.st_gid) != 0 && errno != EPERM) {
        sql_fail(db, strerror(errno));
    }
    close(fd);
}

static void connect_to(struct db *db, const char *file)
{
    if (!db->failed && sqlite3_open_v2(file, &db->handle,
                                       SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX |
                                           (file[0] == '\0' ? SQLITE_OPEN_CREATE : 0),
                                       NULL) != SQLITE_OK) {
        sql_fail(db, NULL);
    }
    if (!db->failed) {
        db_set_patience(db, DEFAULT_PATIENCE_MS);
    }
}

static int64_t read_version(struct db *db)
{
    int64_t version = sql_number(db, "PRAGMA user_version", "");
    if (sql_number(db, "PRAGMA application_id", "") != APPLICATION_ID &&
        version <= SCHEMA_VERSION && sql_number(db, "SELECT count(*) FROM sqlite_schema", "") > 0) {
        sql_fail(db, "it belongs to another program");
    }
    if (version < 0 || version > SCHEMA_VERSION) {
        char cause[128];
        snprintf(cause, sizeof(cause),
                 "a newer csyncd wrote it (format %lld; this one reads up to %lld)",
                 (long long)version, (long long)SCHEMA_VERSION);
        sql_fail(db, cause);
    }
    return version;
}

/* Closing would move what its last writer left in the WAL file into the database. */
static void leave_untouched(struct db *db)
{
    struct stat wal;
    if (stat(sqlite3_filename_wal(sqlite3_db_filename(db->handle, "main")), &wal) == 0 &&
        wal.st_size > 0) {
        sqlite3_db_config(db->handle, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    }
}

static void migrate(struct db *db)
{
    if (db->failed) {
        return;
    }
    db_begin(db, DB_READ);
    int64_t version = read_version(db);
    if (!db_commit(db)) {
        leave_untouched(db);
        return;
    }
    sql_script(db, "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                   "PRAGMA journal_size_limit = 67108864; PRAGMA trusted_schema = OFF");
    if (db->failed || version == SCHEMA_VERSION) {
        return;
    }
    db_begin(db, DB_WRITE);
    /* Another process may have got there first. */
    for (version = read_version(db); !db->failed && version < SCHEMA_VERSION; version++) {
        sql_script(db, MIGRATIONS[version]);
    }
    char *stamp = mem_format("PRAGMA application_id = %d; PRAGMA user_version = %lld",
                             APPLICATION_ID, (long long)SCHEMA_VERSION);
    sql_script(db, stamp);
    free(stamp);
    db_commit(db);
}

struct db *db_open(const char *path, enum db_mode mode, char error[MAX_DB_ERROR])
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, configure_library);

    bool exists = path != NULL && (access(path, F_OK) == 0 || errno != ENOENT);
    if (mode == DB_SCRATCH && exists) {
        struct db *stored = db_open(path, DB_EXISTING, error);
        if (stored == NULL) {
            return NULL;
        }
        db_close(stored);
    }
    struct db *db = mem_alloc(sizeof(*db));
    db->path = mem_string(path != NULL ? path : "(temporary)");
    if (mode == DB_EXISTING && !exists) {
        sql_fail(db, "it does not exist yet; `csyncd scan` or `csyncd run` creates it");
    } else if (mode == DB_CREATE && !exists) {
        create_for_directory_owner(db);
    }
    connect_to(db, mode == DB_SCRATCH ? "" : db->path);
    migrate(db);
    if (mode == DB_SCRATCH && exists) {
        scratch_attach(db, path);
    }
    if (db->failed) {
        memcpy(error, db->error, MAX_DB_ERROR);
        db_close(db);
        return NULL;
    }
    return db;
}

void db_close(struct db *db)
{
    if (db == NULL) {
        return;
    }
    for (size_t i = 0; i < MAX_STATEMENTS; i++) {
        sqlite3_finalize(db->statements[i].prepared);
    }
    sqlite3_close(db->handle);
    free(db->path);
    free(db);
}

/* In WAL mode SQLite would go on writing to a file that nobody can open again. */
static bool has_moved(struct db *db)
{
    int moved = 0;
    sqlite3_file_control(db->handle, "main", SQLITE_FCNTL_HAS_MOVED, &moved);
    return moved != 0;
}

void db_begin(struct db *db, enum db_access access)
{
    db->failed = false;
    if (access != DB_READ && db->lazy != (access == DB_WRITE_LAZILY)) {
        sql_script(db, db->lazy ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = NORMAL");
        db->lazy = db->failed ? db->lazy : !db->lazy;
    }
    if (access != DB_READ && has_moved(db)) {
        sql_fail(db, "the file was removed or replaced while in use");
    }
    /* A scratch database must not lock the stored one, which is attached to it. */
    sql_run(db, access != DB_READ && !db->has_stored ? "BEGIN IMMEDIATE" : "BEGIN", "");
}

bool db_commit(struct db *db)
{
    sql_run(db, "COMMIT", "");
    if (db->failed) {
        db_rollback(db);
    }
    db->copied_in_transaction = NULL;
    return !db->failed;
}

void db_rollback(struct db *db)
{
    if (db->copied_in_transaction != NULL) {
        db->need_name = db->copied_in_transaction;
    }
    for (size_t i = 0; i < MAX_STATEMENTS; i++) {
        sql_end(db->statements[i].prepared);
    }
    if (!sqlite3_get_autocommit(db->handle)) {
        sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
    }
}

bool db_failed(const struct db *db)
{
    return db->failed;
}

const char *db_error(const struct db *db)
{
    return db->error;
}

int64_t db_changes(const struct db *db)
{
    return sqlite3_total_changes64(db->handle);
}

void db_set_patience(struct db *db, int milliseconds)
{
    sqlite3_busy_timeout(db->handle, milliseconds);
}

void db_use_large_cache(struct db *db)
{
    sql_script(db, "PRAGMA cache_size = -24576; PRAGMA wal_autocheckpoint = 4096");
}

bool db_backup(struct db *db, const char *path)
{
    db->failed = false;
    if (!create_file(db, path, O_EXCL)) {
        return false;
    }
    sql_run(db, "VACUUM INTO ?", "t", path);
    /* VACUUM INTO does not sync what it writes. */
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0 || fsync(fd) != 0) {
        sql_fail(db, strerror(errno));
    }
    if (fd >= 0) {
        close(fd);
    }
    if (db->failed) {
        unlink(path);
    }
    return !db->failed;
}
