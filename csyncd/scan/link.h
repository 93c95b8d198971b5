/* The engine's link to one parent: a thread that reads its source, and one that calls its
 * backend, since both block. */
#pragma once

#include "csyncd/parent/source.h"
#include "csyncd/scan/poll.h"
#include "db/parents.h"

enum refresh_end {
    REFRESH_SUCCEEDED,
    REFRESH_HELD_BACK,
    REFRESH_BROKE,
};

struct link {
    struct engine *engine;
    const struct parent_config *config;
    struct cancel stop_reading;
    struct cancel stop_writing;

    /* The engine's thread's. */
    struct db_parent state;
    bool refreshing;
    bool refreshed_once;
    bool unread; /* its last refresh broke */
    unsigned failures;
    struct error last_error; /* that was logged */
    int64_t refresh_started;
    int64_t next_refresh;
    struct polls before_refresh; /* they wait for the next refresh */
    struct polls during_refresh; /* and these for the one under way */

    /* The reader's, while it is refreshing. */
    struct runner reader;
    struct source *source;
    bool whole;
    bool thorough; /* the last refresh did not explain a conflict */
    enum refresh_end refresh_end;
    struct error refresh_error;
    _Atomic int64_t records_read;

    /* The writer's. */
    struct runner writer;
    struct backend *backend;
    unsigned slow_failures;
    int64_t down_until;
    struct error down_error;
};

/* Starts a zeroed link. Whether or not that works, link_close releases it. */
bool link_open(struct link *link, struct engine *engine, const struct parent_config *config,
               struct error *error);
void link_close(struct link *link);

/* Whether its children can be polled. */
bool link_is_usable(const struct link *link);

/* Starts a refresh if one is due. */
void link_tick(struct link *link, int64_t now);

/* Runs `next` after a refresh that starts later than now. Unless the poll has met a conflict, it
 * does not wait long for that. */
void link_refresh_before(struct poll *poll, poll_step *next);

/* Makes the call on the writer's thread, and runs `next` with poll->status set. */
void link_call(struct poll *poll, enum backend_call call, poll_step *next);

/* refresh.c: one refresh of the inventory, on the reader's thread. `state` is the link's. */
enum refresh_end refresh_inventory(struct link *link, const struct db_parent *state,
                                   struct error *error);
