/* Where children stand, as the command line, the API and the console show it. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/report/json.h"
#include "db/listing.h"

/* Adds "next_poll" and "enrolment" to the child's result, and "locked", "locked_by" and
 * "lock_reason". */
void standing_add(json_t *result, struct db *db, const struct db_child *child);

/* The child's row in a list, as a new reference: all that, without the records and servers. */
json_t *standing_summary(struct db *db, const struct name *name);

/* Sets the filter's outcome and reason from what was typed. Each may be NULL. */
bool standing_parse_verdict(struct child_filter *filter, const char *outcome, const char *reason,
                            struct error *error);

/* The configured parents that the database has, or with `zone` that one. The caller frees the
 * items. */
struct db_ids standing_parents(struct db *db, const struct config *config, const struct name *zone);

/* False, with a remark, if no child or audit entry has the registrar. NULL passes. */
bool standing_knows_registrar(struct db *db, const char *registrar, struct error *remark);
