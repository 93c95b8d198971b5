/* A delegation's edits, and the requests that have been heard since. */
#pragma once

#include "db/db.h"
#include "policy/model/edits.h"

/* The caller frees them. */
struct edits db_edits_load(struct db *db, const struct name *child);

/* Replaces what was stored. */
void db_edits_save(struct db *db, const struct name *child, const struct edits *edits);
