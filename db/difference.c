#include "db/difference.h"

#include <string.h>

#include "db/scratch.h"
#include "policy/model/registration.h"

#define ROWS_OF(alias)                                                                             \
    "SELECT owner, type, data, ttl FROM records AS " alias " WHERE generation = ? AND owner >= ?"  \
    " ORDER BY owner, type, data"

void difference_add(struct buffer *difference, bool add, const struct record *record)
{
    buffer_add_u8(difference, add);
    record_pack(record, difference);
}

bool difference_read(const struct buffer *difference, size_t *at, struct record *record)
{
    bool add = difference->data[(*at)++];
    if (!record_unpack(record, difference->data, difference->size, at)) {
        abort(); /* difference_add wrote it a moment ago */
    }
    return add;
}

static int compare_blobs(sqlite3_stmt *a, sqlite3_stmt *b, int column)
{
    const void *a_bytes = sqlite3_column_blob(a, column);
    const void *b_bytes = sqlite3_column_blob(b, column);
    int a_size = sqlite3_column_bytes(a, column);
    int b_size = sqlite3_column_bytes(b, column);
    int shared = a_size < b_size ? a_size : b_size;
    int order = shared > 0 ? memcmp(a_bytes, b_bytes, (size_t)shared) : 0;
    return order != 0 ? order : a_size - b_size;
}

static int compare_rows(sqlite3_stmt *a, sqlite3_stmt *b)
{
    int order = compare_blobs(a, b, 0);
    order = order != 0 ? order : (int)(sql_int(a, 1) - sql_int(b, 1));
    return order != 0 ? order : compare_blobs(a, b, 2);
}

static void add_row(struct db *db, sqlite3_stmt *row, const struct name *owner, bool add,
                    struct buffer *difference)
{
    struct record record = {*owner, .type = (uint16_t)sql_int(row, 1)};
    const uint8_t *data = sqlite3_column_blob(row, 2);
    if (record.type != TYPE_REGISTRY_LOCK &&
        !record_make(&record, owner, record.type, (uint32_t)sql_int(row, 3), data,
                     (size_t)sqlite3_column_bytes(row, 2))) {
        sql_fail(db, "a stored record is damaged");
    } else {
        difference_add(difference, add, &record);
    }
}

static void count_child(struct comparison *comparison, const struct name *owner, int64_t type)
{
    if (db_parent_is_registrations(comparison->live)) {
        comparison->repeated =
            name_equal(owner, &comparison->hider) ? *owner : comparison->repeated;
        comparison->hider = *owner;
        comparison->children++;
        return;
    }
    bool is_cut = type == TYPE_NS && !name_equal(owner, &comparison->live->zone);
    if ((is_cut || type == TYPE_DNAME) &&
        (comparison->hider.size == 0 || !name_is_within(owner, &comparison->hider))) {
        comparison->hider = *owner;
        comparison->children += is_cut;
    }
}

static bool says_off(sqlite3_stmt *row)
{
    return sql_int(row, 1) == TYPE_REGISTRATION && sqlite3_column_bytes(row, 2) > 0 &&
           registration_enrolment_in(sqlite3_column_blob(row, 2)) == ENROLMENT_OFF;
}

void db_difference_next(struct db *db, struct comparison *comparison, int64_t limit,
                        struct buffer *difference)
{
    scratch_need_all(db);
    sqlite3_stmt *old =
        sql_query(db, ROWS_OF("old"), "in", comparison->live->generation, &comparison->from);
    sqlite3_stmt *new = sql_query(db, ROWS_OF("new"), "in", comparison->newer, &comparison->from);
    bool has_old = sql_next(db, old);
    bool has_new = sql_next(db, new);
    struct name cut = {0};
    for (int64_t count = 0; has_old || has_new; count++) {
        int order = !has_new ? -1 : !has_old ? 1 : compare_rows(old, new);
        sqlite3_stmt *row = order < 0 ? old : new;
        struct name owner = sql_name(db, row, 0);
        bool within_cut = cut.size != 0 && name_is_within(&owner, &cut);
        bool same_owner = name_equal(&owner, &comparison->from);
        comparison->from = owner;
        if (count >= limit && !within_cut && !same_owner) {
            break;
        }
        if (!within_cut && sql_int(row, 1) == TYPE_NS &&
            !name_equal(&owner, &comparison->live->zone)) {
            cut = owner;
        }
        bool is_kept = order < 0 && comparison->covers != NULL &&
                       !comparison->covers(comparison->context, &owner);
        if (order >= 0 || is_kept) {
            count_child(comparison, &owner, sql_int(row, 1));
        }
        if (says_off(row)) {
            comparison->had_off += order <= 0;
            comparison->off += order >= 0 || is_kept;
        }
        if (difference != NULL && !is_kept && (order != 0 || sql_int(old, 3) != sql_int(new, 3))) {
            add_row(db, row, &owner, order >= 0, difference);
        }
        has_old = order <= 0 ? sql_next(db, old) : has_old;
        has_new = order >= 0 ? sql_next(db, new) : has_new;
    }
    sql_end(old);
    sql_end(new);
    comparison->done = !has_old && !has_new;
}
