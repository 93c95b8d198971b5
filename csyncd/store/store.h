/* The transactions of the one thread that writes results, the journal and the inventory. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/mailbox.h"
#include "db/db.h"

#define CLOCK_JUMP_MS 2000

/* Any thread may read it. */
struct store_health {
    _Atomic int64_t errors;
    atomic_bool failing;
};

struct store {
    struct db *db;
    struct mailbox *mailbox; /* of that thread */
    struct store_health *health;
    bool persists; /* after a failure it pauses and tries again, as the daemon does */
    struct cancel stop;

    bool reading;
    bool lost_reading;    /* a read transaction failed; for the owner to clear */
    int64_t paused_until; /* on the steady clock; 0 if it has never failed */
    int64_t now;
};

/* Runs in a write transaction, which is rolled back if it returns false. */
typedef bool store_work(struct db *db, void *context);

/* The database, in a read transaction that lasts until the thread next waits or writes. */
struct db *store_read(struct store *store);

/* These are false if the database failed, which was logged. */
bool store_end_reading(struct store *store);
bool store_write(struct store *store, enum db_access access, store_work *work, void *context);

/* For other threads, which wait for it. `stored`, unless NULL, follows at once on the store's
 * thread. */
bool store_write_from_afar(struct store *store, enum db_access access, store_work *work,
                           task *stored, void *context, struct error *error);

/* The time by which children fall due: the wall clock, kept from going back in small steps. */
int64_t store_now(struct store *store);
