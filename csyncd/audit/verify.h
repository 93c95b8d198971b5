/* Checks the audit log's chain, and decides each applied change again from its evidence. */
#pragma once

#include "csyncd/util/error.h"
#include "db/audit.h"

struct verification {
    int64_t entries;
    int64_t changes;
    struct audit_position head;
    int64_t bad_entry; /* the first that was edited or removed */
    struct error error;
};

/* It runs in the caller's transaction. `earlier`, unless NULL, is a head that the chain must still
 * hold; its id may be 0 if only the hash is known. */
bool verify_audit_log(struct db *db, const struct audit_position *earlier,
                      struct verification *found);
