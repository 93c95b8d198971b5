/* Puts any number of records into the inventory's order, in temporary files. Stored in another
 * order, each record would cost the writing of a page of its own. */
#pragma once

#include "db/db.h"
#include "policy/model/record.h"

/* A connection for the functions below, which db_close ends. NULL on failure. */
struct db *db_sorter_open(char error[MAX_DB_ERROR]);

bool db_sorter_add(struct db *sorter, const struct record *record);

/* Gives them all to `take`. False if that or the connection fails. */
bool db_sorter_drain(struct db *sorter, bool (*take)(void *context, const struct record *record),
                     void *context);
