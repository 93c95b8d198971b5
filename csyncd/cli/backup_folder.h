/* A folder of verified copies of the database, each named after its time. */
#pragma once

#include "csyncd/util/error.h"
#include "db/audit.h"

struct backup {
    char *path; /* the caller frees it, even after a failure */
    struct audit_position head;
    int64_t removed; /* older copies */
};

/* Adds a copy. Only if that verifies does it remove the oldest, until `keep` are left. Files of
 * other names stay. */
bool backup_folder_add(struct db *db, const char *folder, int64_t keep, struct backup *made,
                       struct error *error);
