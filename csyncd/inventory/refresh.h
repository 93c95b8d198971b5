/* One refresh of a parent's inventory. It blocks, and hands the store short steps, so that polls
 * go on meanwhile. Nothing shows until the last record is in. */
#pragma once

#include "csyncd/parent/common/source.h"
#include "csyncd/store/store.h"
#include "db/parents.h"

enum refresh_end {
    REFRESH_NOT_TRIED,
    REFRESH_SUCCEEDED,
    REFRESH_UNACCEPTED, /* the source has lost too many delegations */
    REFRESH_BROKE,
};

struct refresher {
    struct store *store;
    const struct config *all;
    const struct parent_config *config;
    struct source *source;
    struct db_parent *live; /* the store's thread's; it follows each step */
    struct db_parent state; /* that, when the refresh began */
    struct db_parents
        nested; /* with which it has yet to be reconciled; the owner frees the items */
    bool whole;
    bool thorough; /* the last refresh did not explain a conflict */

    _Atomic int64_t records_read;
    enum refresh_end end;
    struct error error;
};

/* Once, on the store's thread, before the first refresh. */
void refresh_prepare(struct refresher *refresher);
void refresh_run(struct refresher *refresher);
