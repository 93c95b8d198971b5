/* What a poll is about, and for whom. The stages read it. */
#pragma once

#include <jansson.h>
#include <sys/queue.h>

#include "csyncd/engine/writer.h"
#include "csyncd/inventory/inventory.h"
#include "db/children.h"
#include "db/requests.h"

struct parent {
    const struct parent_config *config;
    struct db_parent state;
    struct db_parent registrations;
    struct inventory *inventory;
    struct writer *writer;
    bool halting; /* it has lost DS records, which is yet to be stored */
};

struct parents {
    struct parent *items;
    size_t count;
};

/* Someone's wish for a poll or a revert. */
struct poll_request {
    STAILQ_ENTRY(poll_request) node;
    struct db_request wish; /* its id is 0 unless it came through the database */
    void (*answer)(void *context, const json_t *result);
    void *context;
};

STAILQ_HEAD(poll_requests, poll_request);

struct subject {
    struct store *store;
    const struct scan_config *scan;
    const struct parents *parents; /* those whose inventories are whole */
    bool dry_run;
    struct parent *parent;
    struct db_child child; /* as the last poll left it */
    struct db_child_settings settings;
    struct poll_requests requests; /* none in a routine poll */
    const char *trigger;
    int64_t answered_at; /* of a result that waits to be stored; else 0 */
    int64_t revert;      /* the audit entry to undo, or 0 */
};
