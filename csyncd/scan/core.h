/* The engine's inside, which the files of scan/ share. All of it belongs to the engine's thread. */
#pragma once

#include "csyncd/scan/link.h"

/* The routine polls that begin at one server address. */
struct lane {
    struct map_key key;
    TAILQ_ENTRY(lane) link;
    struct address address;
    int64_t polls;
    bool has_parked;
    bool has_room; /* it is in the schedule's list of lanes to fill */
};

struct schedule {
    struct polls triggered; /* waiting to begin */
    int64_t urgent_polls;
    int64_t routine_polls;
    bool has_more; /* routine polls are due, for which there was no room */
    bool busy;     /* there is more to begin right away */

    struct map lanes;
    TAILQ_HEAD(, lane) lanes_with_room;

    struct name sweep_cursor;
    bool swept;

    /* What fell due before `boundary` is backlog, and is let in at the usual pace. */
    int64_t boundary;
    struct schedule_cursor on_time;
    struct schedule_cursor backlog;
    bool backlog_done;
    double backlog_credit;
    int64_t last_look; /* on the steady clock */
    int64_t wall;      /* the wall clock, kept from going back in small steps */
    int64_t clock_offset;
    int64_t skipped; /* the time that the clock has jumped ahead since the last upkeep */
    int64_t last_request;
};

struct engine {
    const struct config *config;
    struct db *db;
    struct engine_stats *stats;
    struct engine_options options;
    struct mailbox *mailbox;
    struct network *network;
    LIST_OF(struct link) links;

    pthread_mutex_t stop_lock; /* so that no trigger is taken once `stop_asked` is set */
    atomic_bool stop_asked;
    int64_t stopping_since; /* 0 while running */
    bool failed;
    atomic_bool knows_children;
    bool recovering;               /* the journal has been looked at since the last upkeep */
    struct poll_requests unserved; /* kept for the next run */

    struct map polls;
    struct schedule schedule;

    bool reading; /* a read transaction is open */
    struct polls storing;
    size_t storing_count;
    int64_t store_by;
    int64_t paused_until; /* after the database has failed */
    int64_t tally[OUTCOME_COUNT];
    int64_t next_upkeep;
};

/* store.c: the engine's transactions. */

/* The database, in a read transaction that lasts until the engine next waits or writes. */
struct db *store_read(struct engine *engine);

/* Ends that transaction. False if something in it failed, which pauses the engine. */
bool store_end_reading(struct engine *engine);

/* Runs `work` in a write transaction, which is rolled back if `work` returns false. */
typedef bool store_work(struct db *db, void *context);
bool store_write(struct engine *engine, store_work *work, void *context);

/* Likewise, and link->state follows in the same step, so that no poll reads a generation of the
 * inventory that has been given up. */
bool store_write_parent(struct link *link, store_work *work, void *context);

/* That from another thread, which waits for it. */
bool store_write_from_afar(struct link *link, store_work *work, void *context, struct error *error);

/* Stores the polls that wait for it, in one transaction, if it is time to. */
void store_polls(struct engine *engine, int64_t now);

/* schedule.c: which child is polled when. */

/* Has the open journal entries seen to. */
void schedule_recoveries(struct engine *engine);

/* Has the child polled at all its servers, after any poll that it has now. */
void schedule_poll(struct engine *engine, const struct name *child, const char *trigger);

/* Calls for an upkeep if the wall clock has jumped. */
void schedule_watch_clock(struct engine *engine);

/* Makes a backlog of all that is overdue. */
void schedule_restart(struct engine *engine);

/* The time by which children fall due, in milliseconds since 1970. */
int64_t schedule_now(struct engine *engine);
void schedule_tick(struct engine *engine, int64_t now);
void schedule_request(struct engine *engine, struct poll_request *request);
int64_t schedule_next_poll(struct engine *engine, const struct db_child *child, int64_t interval);

/* Calls the request's function, and frees it. */
void poll_request_end(struct poll_request *request, const json_t *result);

/* Begins a routine poll of this child, unless it has a poll already. `lane` may be NULL. */
void schedule_routine(struct engine *engine, const struct db_child *child, struct lane *lane);

/* lanes.c: so that one slow or large provider cannot take up all room for polls. */

/* False if the child was parked, to be polled when the lane has room. */
bool lane_enter(struct poll *poll, const struct address *address);
void lane_leave(struct poll *poll);

/* Begins up to `room` polls of parked children, and returns how many it took. */
int64_t lanes_fill(struct engine *engine, int64_t room);
void lanes_free(struct engine *engine);

/* engine.c. NULL for a parent that is no longer configured. */
struct link *engine_link(struct engine *engine, int64_t parent);
