/* A scratch database copies the stored rows of a name when it first meets that name, so that a dry
 * run of one child costs the same whatever the parent's size. Only db/ includes this.
 *
 * Queries call these before they read or write. On any other database they do nothing. */
#pragma once

#include "db/sql.h"

void scratch_attach(struct db *db, const char *path);

/* All at and below the name. sql_query itself sees to the single names that it binds. */
void scratch_need_subtree(struct db *db, const struct name *top);
void scratch_need_all(struct db *db);

/* One more delegation that names this host, and does not lie at or below `except`. */
void scratch_need_users(struct db *db, int64_t generation, const struct name *host,
                        const struct name *except);
