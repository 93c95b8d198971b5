#include "db/tallies.h"

#include <string.h>

#include "db/sql.h"

void db_tallies_add(struct db *db, int64_t hour, const int64_t polls[OUTCOME_COUNT])
{
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        if (polls[outcome] > 0) {
            sql_run(db,
                    "INSERT INTO tallies VALUES (?, ?, ?)"
                    " ON CONFLICT DO UPDATE SET polls = polls + excluded.polls",
                    "iti", hour, outcome_name(outcome), polls[outcome]);
        }
    }
    sql_run(db, "DELETE FROM tallies WHERE hour < ?", "i", hour - TALLY_HOURS_KEPT);
}

void db_tallies_read(struct db *db, int64_t hour, int64_t polls[OUTCOME_COUNT])
{
    memset(polls, 0, OUTCOME_COUNT * sizeof(*polls));
    sqlite3_stmt *query =
        sql_query(db, "SELECT outcome, polls FROM tallies WHERE hour = ?", "i", hour);
    while (sql_next(db, query)) {
        polls[outcome_from_name(sql_text(query, 0))] = sql_int(query, 1);
    }
}
