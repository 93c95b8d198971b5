/* Carries a child's registration over to its row, and ends what a transfer or a new registration
 * ends. It runs in the caller's write transaction. */
#pragma once

#include "db/db.h"
#include "policy/model/name.h"

/* It does nothing unless the name is a child of this parent. */
void registrations_follow(struct db *db, int64_t parent, const struct name *child, int64_t now);
