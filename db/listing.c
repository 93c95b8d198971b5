#include "db/listing.h"

#include <inttypes.h>

#include "db/sql.h"

/* Both indexes sort children into groups of one parent, verdict and lock, each in the order of
 * names. A query names all the groups that it wants, and SQLite leaves each as soon as its names
 * are too late for the page. The expressions have to be those of the indexes. */
#define IN_GROUPS                                                                                  \
    " parent IN (SELECT value FROM json_each(?1))"                                                 \
    " AND coalesce(reason, outcome, '') IN (SELECT value FROM json_each(?2))"                      \
    " AND (has_lock OR enrolment = 2) IN (1, ?3) AND name > ?5 "
#define OF_ALL "FROM children INDEXED BY children_by_verdict WHERE" IN_GROUPS
#define OF_REGISTRAR                                                                               \
    "FROM children INDEXED BY children_by_registrar WHERE registrar = ?4 AND" IN_GROUPS

/* This and the next give a JSON array, which the caller frees. */
static char *list_parents(const struct db_ids *parents)
{
    struct buffer list = {0};
    buffer_printf(&list, "[0");
    FOR_EACH (id, parents) {
        buffer_printf(&list, ",%" PRId64, *id);
    }
    buffer_printf(&list, "]");
    return (char *)list.data;
}

static char *list_verdicts(const struct child_filter *filter)
{
    bool any_outcome = filter->outcome == OUTCOME_NONE;
    bool any_reason = filter->reason == REASON_NONE;
    struct buffer list = {0};
    buffer_printf(&list, "[%s", any_outcome && any_reason ? "\"\"" : "null");
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        if (any_reason && (any_outcome || outcome == filter->outcome)) {
            buffer_printf(&list, ",\"%s\"", outcome_name(outcome));
        }
    }
    for (enum reason reason = REASON_NONE + 1; reason < REASON_COUNT; reason++) {
        if ((any_reason || reason == filter->reason) &&
            (any_outcome || reason_outcome(reason) == filter->outcome)) {
            buffer_printf(&list, ",\"%s\"", reason_name(reason));
        }
    }
    buffer_printf(&list, "]");
    return (char *)list.data;
}

static sqlite3_stmt *query_groups(struct db *db, const char *sql, const struct child_filter *filter,
                                  const struct name *after, int64_t limit)
{
    char *parents = list_parents(&filter->parents);
    char *verdicts = list_verdicts(filter);
    sqlite3_stmt *query = sql_query(db, sql, "ttdtni", parents, verdicts, filter->locked,
                                    filter->registrar, after, limit);
    free(parents);
    free(verdicts);
    return query;
}

struct names db_listing_search(struct db *db, const struct child_filter *filter,
                               const struct name *after, int64_t limit)
{
    const char *sql = filter->registrar != NULL ? "SELECT name " OF_REGISTRAR
                                                  "ORDER BY name LIMIT ?6"
                                                : "SELECT name " OF_ALL "ORDER BY name LIMIT ?6";
    sqlite3_stmt *query = query_groups(db, sql, filter, after, limit);
    struct names names = {0};
    while (sql_next(db, query)) {
        *LIST_ADD(&names) = sql_name(db, query, 0);
    }
    return names;
}

int64_t db_listing_count(struct db *db, const struct child_filter *filter, int64_t limit)
{
    const char *sql = filter->registrar != NULL
                          ? "SELECT count(*) FROM (SELECT 1 " OF_REGISTRAR "LIMIT ?6)"
                          : "SELECT count(*) FROM (SELECT 1 " OF_ALL "LIMIT ?6)";
    return sql_first_number(db, query_groups(db, sql, filter, &NAME_ROOT, limit));
}

int64_t db_listing_count_due(struct db *db, const struct db_ids *parents, int64_t now)
{
    /* Unless a parent has been dropped, the index alone will do. */
    if (sql_number(db, "SELECT count(*) FROM parents WHERE id > 0", "") ==
        (int64_t)parents->count) {
        return sql_number(db, "SELECT count(*) FROM children WHERE next_poll <= ?", "i", now);
    }
    char *list = list_parents(parents);
    int64_t due = sql_number(db,
                             "SELECT count(*) FROM children WHERE next_poll <= ?"
                             " AND +parent IN (SELECT value FROM json_each(?))",
                             "it", now, list);
    free(list);
    return due;
}

bool db_listing_knows_registrar(struct db *db, const char *registrar)
{
    return sql_number(db,
                      "SELECT EXISTS (SELECT 1 FROM children WHERE registrar = ?1)"
                      " OR EXISTS (SELECT 1 FROM audit WHERE registrar = ?1 AND child IS NOT NULL)",
                      "t", registrar) != 0;
}
