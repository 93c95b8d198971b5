#include "db/audit.h"

#include <inttypes.h>
#include <stdio.h>

#include "db/sql.h"

#define SELECT_ENTRY                                                                               \
    "SELECT id, time, child, outcome, hash, entry, typeof(evidence) != 'null' FROM audit "
#define MATCHING                                                                                   \
    "id > ?1 AND id < ?2 AND +time >= ?3 AND (NOT ?8 OR +time < ?9) AND "                          \
    "(?4 IS NULL OR +outcome = ?4) AND (?7 IS NULL OR +registrar = ?7) "

struct digest_text audit_chain_hash(const char *previous, int64_t id, const char *entry,
                                    const char *evidence)
{
    struct buffer input = {0};
    buffer_printf(&input, "%s\n%" PRId64 "\n%s\n%s\n", previous, id, entry,
                  evidence != NULL ? evidence : "");
    struct digest digest = digest_of(input.data, input.size);
    buffer_free(&input);
    return digest_format(&digest);
}

static struct audit_position read_position(struct db *db, sqlite3_stmt *query)
{
    struct audit_position position = {0};
    if (sql_next(db, query)) {
        position.id = sql_int(query, 0);
        snprintf(position.hash.text, sizeof(position.hash.text), "%s", sql_text(query, 1));
    }
    sql_end(query);
    return position;
}

struct audit_position db_audit_anchor(struct db *db)
{
    return read_position(db, sql_query(db, "SELECT id, hash FROM audit_anchor", ""));
}

struct audit_position db_audit_head(struct db *db)
{
    struct audit_position head =
        read_position(db, sql_query(db, "SELECT id, hash FROM audit ORDER BY id DESC LIMIT 1", ""));
    return head.id != 0 ? head : db_audit_anchor(db);
}

int64_t db_audit_last_id(struct db *db)
{
    return sql_number(db, "SELECT seq FROM sqlite_sequence WHERE name = 'audit'", "");
}

int64_t db_audit_append(struct db *db, int64_t time, const char *child, const char *outcome,
                        const char *entry, const char *evidence)
{
    /* The id of a removed entry is not given out again, so the gap stays to be found. */
    struct audit_position head = db_audit_head(db);
    int64_t last = db_audit_last_id(db);
    int64_t id = (last > head.id ? last : head.id) + 1;
    sql_run(db, "INSERT INTO audit VALUES (?, ?, ?, ?, ?, ?, ?, json_extract(?6, '$.registrar'))",
            "iittttt", id, time, child, outcome,
            audit_chain_hash(head.hash.text, id, entry, evidence).text, entry, evidence);
    return id;
}

static struct db_audit read_entry(sqlite3_stmt *query)
{
    return (struct db_audit){sql_int(query, 0),    sql_int(query, 1),    sql_string(query, 2),
                             sql_string(query, 3), sql_string(query, 4), sql_string(query, 5),
                             sql_int(query, 6)};
}

/* Each walks one index in the order of ids, so a page costs the same however long the log is. */
static const char *search_statement(const struct audit_filter *filter)
{
#define ORDERED(where)                                                                             \
    (filter->newest_first ? SELECT_ENTRY where MATCHING "ORDER BY id DESC"                         \
                          : SELECT_ENTRY where MATCHING "ORDER BY id")
    if (filter->token != 0) {
        return ORDERED("WHERE id IN (SELECT own.id FROM token_children AS scope JOIN audit AS own"
                       " ON own.child = scope.child AND own.id > after_entry"
                       " WHERE token = ?6 AND (?5 IS NULL OR scope.child = ?5)) AND ");
    }
    if (filter->child != NULL) {
        return ORDERED("WHERE child = ?5 AND ");
    }
    if (filter->registrar != NULL) {
        return filter->outcome != OUTCOME_NONE
                   ? ORDERED("WHERE registrar = ?7 AND outcome = ?4 AND ")
                   : ORDERED("WHERE registrar = ?7 AND ");
    }
    return filter->outcome != OUTCOME_NONE ? ORDERED("WHERE outcome = ?4 AND ") : ORDERED("WHERE ");
#undef ORDERED
}

/* The id before which no entry is as late as `since`. A clock can be set back, so this is not
 * simply that of the earliest such entry; it is the lowest of each day's first. */
static int64_t last_id_before(struct db *db, int64_t since)
{
    int64_t first = sql_number(
        db,
        "WITH RECURSIVE days (day) AS (SELECT ?1 / 86400 UNION ALL"
        "  SELECT (SELECT time / 86400 FROM audit WHERE time / 86400 > day ORDER BY 1 LIMIT 1)"
        "  FROM days WHERE day IS NOT NULL)"
        " SELECT min(iif(day = ?1 / 86400,"
        "  (SELECT min(id) FROM audit INDEXED BY audit_by_time"
        "   WHERE time >= ?1 AND time < (day + 1) * 86400),"
        "  (SELECT id FROM audit INDEXED BY audit_by_day WHERE time / 86400 = day"
        "   ORDER BY id LIMIT 1))) FROM days",
        "i", since);
    return first > 0 ? first - 1 : INT64_MAX;
}

/* Likewise the id from which on all entries are of a later day than `until`. */
static int64_t first_id_after(struct db *db, int64_t until)
{
    int64_t last = sql_number(
        db,
        "WITH RECURSIVE days (day) AS (SELECT ?1 / 86400 UNION ALL"
        "  SELECT (SELECT time / 86400 FROM audit WHERE time / 86400 < day ORDER BY 1 DESC LIMIT 1)"
        "  FROM days WHERE day IS NOT NULL)"
        " SELECT max((SELECT id FROM audit INDEXED BY audit_by_day WHERE time / 86400 = day"
        "  ORDER BY id DESC LIMIT 1)) FROM days",
        "i", until);
    return last + 1;
}

struct db_audits db_audit_search(struct db *db, const struct audit_filter *filter, int64_t cursor,
                                 int64_t limit)
{
    int64_t above = filter->newest_first ? 0 : cursor;
    int64_t below = filter->newest_first && cursor > 0 ? cursor : INT64_MAX;
    if (filter->since > 0 && filter->child == NULL && above == 0) {
        above = last_id_before(db, filter->since);
    }
    if (filter->has_until && filter->child == NULL && below == INT64_MAX) {
        below = first_id_after(db, filter->until);
    }
    sqlite3_stmt *query =
        sql_query(db, search_statement(filter), "iiittitii", above, below,
                  filter->since > 0 ? filter->since : INT64_MIN, outcome_name(filter->outcome),
                  filter->child != NULL ? NAME_TEXT(filter->child) : NULL, filter->token,
                  filter->registrar, (int64_t)filter->has_until, filter->until);
    struct db_audits entries = {0};
    while ((int64_t)entries.count < limit && sql_next(db, query)) {
        if (!filter->for_registrar ||
            db_audit_is_for_registrar(db, sql_int(query, 0), filter->registrar)) {
            *LIST_ADD(&entries) = read_entry(query);
        }
    }
    sql_end(query);
    return entries;
}

void db_audits_free(struct db_audits *entries)
{
    FOR_EACH (entry, entries) {
        db_audit_free(entry);
    }
    free(entries->items);
    *entries = (struct db_audits){0};
}

bool db_audit_is_for_registrar(struct db *db, int64_t id, const char *registrar)
{
    sqlite3_stmt *query =
        sql_query(db,
                  "SELECT child FROM audit LEFT JOIN transfers USING (child)"
                  " LEFT JOIN departures USING (child) WHERE id = ? AND registrar = ?"
                  " AND id > max(ifnull(transfers.last_entry, 0), ifnull(departures.last_entry, 0))"
                  " AND child IS NOT NULL",
                  "it", id, registrar);
    struct name child;
    bool in_time = sql_next(db, query) && name_parse(&child, sql_text(query, 0));
    sql_end(query);
    /* A change that was on its way during a transfer is logged after it. */
    return in_time && sql_number(db, "SELECT registrar = ? FROM children WHERE name = ?", "tn",
                                 registrar, &child) != 0;
}

bool db_audit_has_child(struct db *db, const struct name *child)
{
    return sql_number(db, "SELECT 1 FROM audit WHERE child = ? LIMIT 1", "t", NAME_TEXT(child)) !=
           0;
}

bool db_audit_find(struct db *db, int64_t id, struct db_audit *entry)
{
    sqlite3_stmt *query = sql_query(db, SELECT_ENTRY "WHERE id = ?", "i", id);
    bool found = sql_next(db, query);
    *entry = found ? read_entry(query) : (struct db_audit){0};
    sql_end(query);
    return found;
}

void db_audit_free(struct db_audit *entry)
{
    free(entry->child);
    free(entry->outcome);
    free(entry->hash);
    free(entry->entry);
    *entry = (struct db_audit){0};
}

char *db_audit_evidence(struct db *db, int64_t id)
{
    sqlite3_stmt *query = sql_query(db, "SELECT evidence FROM audit WHERE id = ?", "i", id);
    char *evidence = sql_next(db, query) ? sql_string(query, 0) : NULL;
    sql_end(query);
    return evidence;
}

void db_audit_prunable(struct db *db, int64_t before, int64_t last_id, int64_t limit,
                       struct audit_span *span)
{
    sqlite3_stmt *query =
        sql_query(db,
                  "SELECT id, time, outcome IS 'applied' FROM audit "
                  "WHERE id <= min(?1, ifnull((SELECT min(position) FROM webhooks), ?1)) "
                  "ORDER BY id LIMIT ?2",
                  "ii", last_id, limit);
    while (sql_next(db, query) && sql_int(query, 1) < before) {
        span->last_id = sql_int(query, 0);
        span->last_time = sql_int(query, 1);
        span->applied += sql_int(query, 2);
        if (span->count++ == 0) {
            span->first_id = span->last_id;
            span->first_time = span->last_time;
        }
    }
    sql_end(query);
}

int64_t db_audit_prune(struct db *db, int64_t before, int64_t last_id, int64_t limit)
{
    struct audit_span span = {0};
    db_audit_prunable(db, before, last_id, limit, &span);
    int64_t through = span.last_id;
    if (through == 0) {
        return 0;
    }
    sql_run(db, "UPDATE audit_anchor SET (id, hash) = (SELECT id, hash FROM audit WHERE id = ?)",
            "i", through);
    return sql_run(db, "DELETE FROM audit WHERE id <= ?", "i", through);
}
