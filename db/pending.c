#include "db/pending.h"

#include <string.h>

#include "db/sql.h"

#define SELECT_PENDING                                                                             \
    "SELECT id, child, change, state, result, created_at, decided_at, decided_by FROM proposals "
#define IS_OPEN "+state IN ('waiting', 'approved')"

static const char *const PENDING_STATES[] = {
    [PENDING_WAITING] = "waiting",     [PENDING_APPROVED] = "approved",
    [PENDING_REJECTED] = "rejected",   [PENDING_APPLIED] = "applied",
    [PENDING_WITHDRAWN] = "withdrawn",
};

const char *pending_state_name(enum pending_state state)
{
    return PENDING_STATES[state];
}

static enum pending_state state_from_name(const char *name)
{
    for (size_t state = 0; state < COUNT_OF(PENDING_STATES); state++) {
        if (strcmp(name, PENDING_STATES[state]) == 0) {
            return (enum pending_state)state;
        }
    }
    return PENDING_WITHDRAWN;
}

static bool read_pending(struct db *db, sqlite3_stmt *query, struct db_pending *pending)
{
    *pending = (struct db_pending){0};
    if (!sql_next(db, query)) {
        return false;
    }
    *pending = (struct db_pending){
        .id = sql_int(query, 0),
        .child = sql_name(db, query, 1),
        .change = sql_digest(query, 2),
        .state = state_from_name(sql_text(query, 3)),
        .result = sql_string(query, 4),
        .created_at = sql_int(query, 5),
        .decided_at = sql_int(query, 6),
        .decided_by = sql_string(query, 7),
    };
    sql_end(query);
    return true;
}

bool db_pending_find(struct db *db, int64_t id, struct db_pending *pending)
{
    return read_pending(db, sql_query(db, SELECT_PENDING "WHERE id = ?", "i", id), pending);
}

bool db_pending_open_for(struct db *db, const struct name *child, struct db_pending *pending)
{
    return read_pending(
        db, sql_query(db, SELECT_PENDING "WHERE child = ? AND " IS_OPEN, "n", child), pending);
}

void db_pending_free(struct db_pending *pending)
{
    free(pending->result);
    free(pending->decided_by);
    *pending = (struct db_pending){0};
}

static void add_ids(struct db *db, sqlite3_stmt *query, struct db_ids *ids)
{
    while (sql_next(db, query)) {
        *LIST_ADD(ids) = sql_int(query, 0);
    }
}

static int compare_ids(const void *left, const void *right)
{
    int64_t a = *(const int64_t *)left;
    int64_t b = *(const int64_t *)right;
    return (a > b) - (a < b);
}

struct db_ids db_pending_waiting(struct db *db, const struct names *children, const char *registrar,
                                 int64_t after_id, int64_t limit)
{
#define OF_REGISTRAR "(?3 IS NULL OR ?3 = (SELECT registrar FROM children WHERE name = child))"
    static const char ALL[] = "SELECT id FROM proposals WHERE state = 'waiting' AND id > ?2"
                              " AND " OF_REGISTRAR " ORDER BY id LIMIT ?1";
    static const char ONE[] =
        "SELECT id FROM proposals INDEXED BY proposals_by_child"
        " WHERE child = ?1 AND state = 'waiting' AND id > ?2 AND " OF_REGISTRAR;
#undef OF_REGISTRAR
    struct db_ids ids = {0};
    if (children == NULL) {
        add_ids(db, sql_query(db, ALL, "iit", limit, after_id, registrar), &ids);
        return ids;
    }
    FOR_EACH (child, children) {
        add_ids(db, sql_query(db, ONE, "nit", child, after_id, registrar), &ids);
    }
    if (ids.count > 1) {
        qsort(ids.items, ids.count, sizeof(*ids.items), compare_ids);
    }
    ids.count = ids.count < (size_t)limit ? ids.count : (size_t)limit;
    return ids;
}

int64_t db_pending_offer(struct db *db, const struct name *child, const struct digest *change,
                         const char *result, int64_t now)
{
    int64_t id = sql_number(
        db, "SELECT id FROM proposals WHERE child = ? AND +state = 'waiting' AND change = ?", "nh",
        child, change);
    if (id != 0) {
        sql_run(db, "UPDATE proposals SET result = ? WHERE id = ?", "ti", result, id);
        return id;
    }
    db_pending_close(db, child, PENDING_WITHDRAWN);
    sql_run(db,
            "INSERT INTO proposals (child, change, state, result, created_at)"
            " VALUES (?, ?, 'waiting', ?, ?)",
            "nhti", child, change, result, now);
    return sqlite3_last_insert_rowid(db->handle);
}

void db_pending_decide(struct db *db, int64_t id, bool approved, const char *actor,
                       bool by_operator, int64_t now)
{
    sql_run(db,
            "UPDATE proposals SET state = ?, decided_by = ?, by_operator = ?, decided_at = ? WHERE "
            "id = ?",
            "ttdii", PENDING_STATES[approved ? PENDING_APPROVED : PENDING_REJECTED], actor,
            (int)by_operator, now, id);
}

void db_pending_close(struct db *db, const struct name *child, enum pending_state state)
{
    sql_run(db, "UPDATE proposals SET state = ? WHERE child = ? AND " IS_OPEN, "tn",
            PENDING_STATES[state], child);
}

int64_t db_pending_count_waiting(struct db *db)
{
    return sql_number(db, "SELECT count(*) FROM proposals WHERE state = 'waiting'", "");
}
