/* Finds a delegation in the public DNS, for `check` on a child whose parent is not configured. */
#pragma once

#include "csyncd/config/config.h"
#include "db/db.h"

/* The DS set comes from the validating resolver; NS and glue from a referral by the parent's own
 * servers, or failing that from the resolver. They become the inventory of a parent in `db`, which
 * is to be a scratch database. It blocks. */
bool discover_delegation(const struct config *config, const struct name *child, struct db *db,
                         struct name *parent, struct error *error);
