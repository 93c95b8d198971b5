/* How many polls had each outcome, hour by hour, for the last weeks. */
#pragma once

#include "db/db.h"
#include "policy/model/verdict.h"

#define TALLY_HOURS_KEPT (24 * 35)

/* Hours count from 1970. */
void db_tallies_add(struct db *db, int64_t hour, const int64_t polls[OUTCOME_COUNT]);
void db_tallies_read(struct db *db, int64_t hour, int64_t polls[OUTCOME_COUNT]);
