#include "db/sql.h"

#include <errno.h>
#include <libgen.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A zero byte ends a label, so bytes 0 and 1 within one are written as 1, 1 and 1, 2. */
#define ESCAPE 1

struct key key_of(const struct name *name)
{
    const uint8_t *labels[MAX_NAME_SIZE / 2];
    size_t count = 0;
    for (const uint8_t *label = name->wire; *label != 0; label += *label + 1) {
        labels[count++] = label;
    }
    struct key key;
    key.size = 0;
    while (count > 0) {
        const uint8_t *label = labels[--count];
        for (size_t i = 1; i <= *label; i++) {
            if (label[i] <= ESCAPE) {
                key.bytes[key.size++] = ESCAPE;
            }
            key.bytes[key.size++] = label[i] <= ESCAPE ? label[i] + 1 : label[i];
        }
        key.bytes[key.size++] = 0;
    }
    return key;
}

struct key key_after_subtree(const struct name *name)
{
    struct key key = key_of(name);
    if (key.size == 0) {
        key.size = MAX_LABEL_SIZE + 1;
        memset(key.bytes, 0xff, key.size);
    } else {
        key.bytes[key.size - 1] = 1;
    }
    return key;
}

static bool name_of_key(struct name *name, const uint8_t *key, size_t size)
{
    /* The labels come last first, so the wire form is filled from its end. */
    uint8_t wire[MAX_NAME_SIZE] = {0};
    size_t start = MAX_NAME_SIZE - 1;
    uint8_t label[MAX_LABEL_SIZE];
    size_t length = 0;
    for (size_t i = 0; i < size; i++) {
        if (key[i] != 0 && length < MAX_LABEL_SIZE) {
            label[length++] = key[i] == ESCAPE && i + 1 < size ? key[++i] - 1 : key[i];
        } else if (key[i] == 0 && length > 0 && length < start) {
            start -= length + 1;
            wire[start] = (uint8_t)length;
            memcpy(wire + start + 1, label, length);
            length = 0;
        } else {
            return false;
        }
    }
    return length == 0 && name_from_wire(name, wire + start, MAX_NAME_SIZE - start);
}

/* The errno behind SQLite's last error, or 0. */
static int system_cause(const struct db *db)
{
    int code = sqlite3_errcode(db->handle) & 0xff;
    /* Where it cannot write, SQLite tries again read-only, and keeps only that try's errno. */
    if (code == SQLITE_CANTOPEN || code == SQLITE_READONLY) {
        char *copy = mem_string(db->path);
        int cause = access(db->path, W_OK) != 0 || access(dirname(copy), W_OK) != 0 ? errno : 0;
        free(copy);
        if (cause != 0) {
            return cause;
        }
    }
    return code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(db->handle) : 0;
}

void sql_fail(struct db *db, const char *cause)
{
    if (db->failed) {
        return;
    }
    db->failed = true;
    int system = cause == NULL ? system_cause(db) : 0;
    snprintf(db->error, sizeof(db->error), "database %s: %s%s%s", db->path,
             cause != NULL ? cause : sqlite3_errmsg(db->handle), system != 0 ? ": " : "",
             system != 0 ? strerror(system) : "");
}

/* Statements are literals, so their address finds them. */
static sqlite3_stmt *prepare(struct db *db, const char *sql)
{
    size_t start = (uintptr_t)sql * 2654435761U >> 8;
    for (size_t i = 0; i < MAX_STATEMENTS; i++) {
        struct statement *slot = &db->statements[(start + i) % MAX_STATEMENTS];
        if (slot->sql == NULL) {
            if (sqlite3_prepare_v3(db->handle, sql, -1, SQLITE_PREPARE_PERSISTENT, &slot->prepared,
                                   NULL) != SQLITE_OK) {
                sql_fail(db, NULL);
                return NULL;
            }
            slot->sql = sql;
        }
        if (slot->sql == sql) {
            sqlite3_reset(slot->prepared);
            return slot->prepared;
        }
    }
    sql_fail(db, "too many prepared statements");
    return NULL;
}

static int bind_blob(sqlite3_stmt *query, int index, const void *data, size_t size)
{
    return sqlite3_bind_blob64(query, index, size > 0 ? data : "", size, SQLITE_TRANSIENT);
}

static int bind(struct db *db, sqlite3_stmt *query, int index, char type, va_list *arguments)
{
    switch (type) {
    case 'i':
        return sqlite3_bind_int64(query, index, va_arg(*arguments, int64_t));
    case 'd':
        return sqlite3_bind_int(query, index, va_arg(*arguments, int));
    case 't':
        return sqlite3_bind_text(query, index, va_arg(*arguments, const char *), -1,
                                 SQLITE_TRANSIENT);
    case 'n': {
        const struct name *name = va_arg(*arguments, const struct name *);
        if (db->need_name != NULL) {
            db->need_name(db, name);
        }
        struct key key = key_of(name);
        return bind_blob(query, index, key.bytes, key.size);
    }
    case 'k': {
        const struct key *key = va_arg(*arguments, const struct key *);
        return bind_blob(query, index, key->bytes, key->size);
    }
    case 'h': {
        const struct digest *digest = va_arg(*arguments, const struct digest *);
        return digest != NULL ? bind_blob(query, index, digest->bytes, DIGEST_SIZE)
                              : sqlite3_bind_null(query, index);
    }
    case 'b': {
        const void *data = va_arg(*arguments, const void *);
        return bind_blob(query, index, data, va_arg(*arguments, size_t));
    }
    default:
        return SQLITE_MISUSE;
    }
}

sqlite3_stmt *sql_query(struct db *db, const char *sql, const char *types, ...)
{
    sqlite3_stmt *query = db->failed ? NULL : prepare(db, sql);
    va_list arguments;
    va_start(arguments, types);
    for (int i = 0; query != NULL && types[i] != '\0'; i++) {
        int status = bind(db, query, i + 1, types[i], &arguments);
        if (status != SQLITE_OK) {
            sql_fail(db, sqlite3_errstr(status));
            query = NULL;
        }
    }
    va_end(arguments);
    return query;
}

bool sql_next(struct db *db, sqlite3_stmt *query)
{
    int status = query != NULL && !db->failed ? sqlite3_step(query) : SQLITE_DONE;
    if (status == SQLITE_ROW) {
        return true;
    }
    if (status != SQLITE_DONE) {
        sql_fail(db, NULL);
    }
    sql_end(query);
    return false;
}

void sql_end(sqlite3_stmt *query)
{
    sqlite3_reset(query);
}

int64_t sql_finish(struct db *db, sqlite3_stmt *query)
{
    while (sql_next(db, query)) {
    }
    return db->failed ? 0 : sqlite3_changes64(db->handle);
}

int64_t sql_first_number(struct db *db, sqlite3_stmt *query)
{
    int64_t number = sql_next(db, query) ? sql_int(query, 0) : 0;
    sql_end(query);
    return number;
}

void sql_script(struct db *db, const char *script)
{
    if (!db->failed && sqlite3_exec(db->handle, script, NULL, NULL, NULL) != SQLITE_OK) {
        sql_fail(db, NULL);
    }
}

int64_t sql_int(sqlite3_stmt *query, int column)
{
    return sqlite3_column_int64(query, column);
}

const char *sql_text(sqlite3_stmt *query, int column)
{
    return (const char *)sqlite3_column_text(query, column);
}

void sql_copy_text(sqlite3_stmt *query, int column, char *text, size_t size)
{
    const char *stored = sql_text(query, column);
    text[0] = '\0';
    if (stored != NULL) {
        snprintf(text, size, "%s", stored);
    }
}

char *sql_string(sqlite3_stmt *query, int column)
{
    const char *text = sql_text(query, column);
    return text != NULL ? mem_string(text) : NULL;
}

struct name sql_name(struct db *db, sqlite3_stmt *query, int column)
{
    struct name name;
    const uint8_t *key = sqlite3_column_blob(query, column);
    if (!name_of_key(&name, key, (size_t)sqlite3_column_bytes(query, column))) {
        sql_fail(db, "a stored name is damaged");
        return NAME_ROOT;
    }
    return name;
}

struct address sql_address(sqlite3_stmt *query, int column)
{
    const uint8_t *bytes = sqlite3_column_blob(query, column);
    return address_from_bytes(bytes, (size_t)sqlite3_column_bytes(query, column));
}

struct records sql_records(struct db *db, sqlite3_stmt *query, int column)
{
    const uint8_t *packed = sqlite3_column_blob(query, column);
    size_t size = (size_t)sqlite3_column_bytes(query, column);
    size_t offset = 0;
    struct records records = {0};
    for (struct record record; record_unpack(&record, packed, size, &offset);) {
        records_add(&records, &record);
    }
    if (offset != size) {
        sql_fail(db, "a stored record is damaged");
    }
    return records;
}

struct digest sql_digest(sqlite3_stmt *query, int column)
{
    struct digest digest = {0};
    const void *bytes = sqlite3_column_blob(query, column);
    if (sqlite3_column_bytes(query, column) == DIGEST_SIZE) {
        memcpy(digest.bytes, bytes, DIGEST_SIZE);
    }
    return digest;
}
