/* Routine polls are counted by the address that they ask first, so that one slow or large provider
 * cannot take up all room. Beyond a lane's share, children are parked on disk. */
#pragma once

#include <sys/queue.h>

#include "csyncd/config/config.h"
#include "csyncd/store/store.h"
#include "csyncd/util/map.h"
#include "db/children.h"

struct lanes {
    struct store *store;
    const struct scan_config *scan;
    const int64_t *routine_polls; /* in flight */
    struct map all;
    TAILQ_HEAD(, lane) with_room; /* and with parked children */
};

/* NULL if the child was parked. */
struct lane *lanes_enter(struct lanes *lanes, const struct address *address,
                         const struct name *child);

/* Finds a parked child for which there is room, and enters its lane. NULL if there is none. */
struct lane *lanes_unpark(struct lanes *lanes, struct db_child *child);

/* Takes NULL too. */
void lanes_leave(struct lanes *lanes, struct lane *lane);
void lanes_free(struct lanes *lanes);
