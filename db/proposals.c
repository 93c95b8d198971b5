#include "db/proposals.h"

#include <string.h>

#include "db/sql.h"

#define SELECT_PROPOSAL                                                                            \
    "SELECT id, child, change, state, result, created_at, decided_at, decided_by FROM proposals "
#define IS_OPEN "+state IN ('waiting', 'approved')"

static const char *const PROPOSAL_STATES[] = {
    [PROPOSAL_WAITING] = "waiting",     [PROPOSAL_APPROVED] = "approved",
    [PROPOSAL_REJECTED] = "rejected",   [PROPOSAL_APPLIED] = "applied",
    [PROPOSAL_WITHDRAWN] = "withdrawn",
};

const char *proposal_state_name(enum proposal_state state)
{
    return PROPOSAL_STATES[state];
}

static enum proposal_state state_from_name(const char *name)
{
    for (size_t state = 0; state < COUNT_OF(PROPOSAL_STATES); state++) {
        if (strcmp(name, PROPOSAL_STATES[state]) == 0) {
            return (enum proposal_state)state;
        }
    }
    return PROPOSAL_WITHDRAWN;
}

static bool read_proposal(struct db *db, sqlite3_stmt *query, struct db_proposal *proposal)
{
    *proposal = (struct db_proposal){0};
    if (!sql_next(db, query)) {
        return false;
    }
    *proposal = (struct db_proposal){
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

bool db_proposal_find(struct db *db, int64_t id, struct db_proposal *proposal)
{
    return read_proposal(db, sql_query(db, SELECT_PROPOSAL "WHERE id = ?", "i", id), proposal);
}

bool db_proposal_open_for(struct db *db, const struct name *child, struct db_proposal *proposal)
{
    return read_proposal(
        db, sql_query(db, SELECT_PROPOSAL "WHERE child = ? AND " IS_OPEN, "n", child), proposal);
}

bool db_proposal_next_waiting(struct db *db, int64_t after_id, struct db_proposal *proposal)
{
    sqlite3_stmt *query = sql_query(
        db, SELECT_PROPOSAL "WHERE state = 'waiting' AND id > ? ORDER BY id", "i", after_id);
    return read_proposal(db, query, proposal);
}

void db_proposal_free(struct db_proposal *proposal)
{
    free(proposal->result);
    free(proposal->decided_by);
    *proposal = (struct db_proposal){0};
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

struct db_ids db_proposals_waiting(struct db *db, const struct names *children, int64_t after_id,
                                   int64_t limit)
{
    static const char ALL[] =
        "SELECT id FROM proposals WHERE state = 'waiting' AND id > ? ORDER BY id LIMIT ?";
    static const char ONE[] = "SELECT id FROM proposals INDEXED BY proposals_by_child"
                              " WHERE child = ? AND state = 'waiting' AND id > ?";
    struct db_ids ids = {0};
    if (children == NULL) {
        add_ids(db, sql_query(db, ALL, "ii", after_id, limit), &ids);
        return ids;
    }
    FOR_EACH (child, children) {
        add_ids(db, sql_query(db, ONE, "ni", child, after_id), &ids);
    }
    if (ids.count > 1) {
        qsort(ids.items, ids.count, sizeof(*ids.items), compare_ids);
    }
    ids.count = ids.count < (size_t)limit ? ids.count : (size_t)limit;
    return ids;
}

int64_t db_proposal_offer(struct db *db, const struct name *child, const struct digest *change,
                          const char *result, int64_t now)
{
    int64_t id = sql_number(
        db, "SELECT id FROM proposals WHERE child = ? AND +state = 'waiting' AND change = ?", "nh",
        child, change);
    if (id != 0) {
        sql_run(db, "UPDATE proposals SET result = ? WHERE id = ?", "ti", result, id);
        return id;
    }
    db_proposals_close(db, child, PROPOSAL_WITHDRAWN);
    sql_run(db,
            "INSERT INTO proposals (child, change, state, result, created_at)"
            " VALUES (?, ?, 'waiting', ?, ?)",
            "nhti", child, change, result, now);
    return sqlite3_last_insert_rowid(db->handle);
}

void db_proposal_decide(struct db *db, int64_t id, bool approved, const char *actor, int64_t now)
{
    sql_run(db, "UPDATE proposals SET state = ?, decided_by = ?, decided_at = ? WHERE id = ?",
            "ttii", PROPOSAL_STATES[approved ? PROPOSAL_APPROVED : PROPOSAL_REJECTED], actor, now,
            id);
}

void db_proposals_close(struct db *db, const struct name *child, enum proposal_state state)
{
    sql_run(db, "UPDATE proposals SET state = ? WHERE child = ? AND " IS_OPEN, "tn",
            PROPOSAL_STATES[state], child);
}

int64_t db_proposals_count_waiting(struct db *db)
{
    return sql_number(db, "SELECT count(*) FROM proposals WHERE state = 'waiting'", "");
}
