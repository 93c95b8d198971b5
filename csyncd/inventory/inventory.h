/* Keeps one parent's delegations current in the database, from a thread that reads its source.
 * All calls are for the store's thread. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/store/store.h"
#include "db/parents.h"

struct inventory;

enum inventory_mode {
    INVENTORY_ONCE,
    INVENTORY_ONCE_WHOLE,
    INVENTORY_STORED, /* it is taken as it is */
    INVENTORY_PERIODIC,
};

/* `state` and `registrations` are the parent's rows, which the inventory keeps in step. NULL on
 * failure. */
struct inventory *inventory_open(struct store *store, const struct config *all,
                                 const struct parent_config *config, struct db_parent *state,
                                 struct db_parent *registrations, enum inventory_mode mode,
                                 struct error *error);
void inventory_close(struct inventory *inventory);

/* Starts a refresh if one is due. */
void inventory_tick(struct inventory *inventory, int64_t now);

/* Calls `done` after a refresh that starts later than now. `conflicts` counts the caller's writes
 * that the parent has turned down as out of date; without any, the wait is a second at most. */
void inventory_await(struct inventory *inventory, unsigned conflicts, task *done, void *context);

struct inventory_status {
    bool tried;
    bool refreshing;
    bool failed;               /* the last refresh did */
    bool awaits_registrations; /* the file may have changed while csyncd did not run */
    bool registrations_failed;
    bool usable; /* its children can be polled */
    bool quick;  /* a refresh costs little if nothing has changed */
    int64_t records_read;
};

struct inventory_status inventory_status(const struct inventory *inventory);
