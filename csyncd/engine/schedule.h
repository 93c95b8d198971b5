/* Which child is polled when: the children table and the requests of other commands go in, and
 * polls are begun. Triggered and routine polls each have room of their own. */
#pragma once

#include "csyncd/engine/polls.h"

/* Set the first two members, and the cursor to the root. */
struct schedule {
    const struct poll_tools *tools;
    struct polls *polls;
    struct name sweep_cursor;
    bool swept;

    /* Its own. What fell due before `boundary` is backlog, and is let in at the usual pace. */
    int64_t boundary;
    struct schedule_cursor on_time;
    struct schedule_cursor backlog;
    int64_t backlog_time; /* when the last of it that was polled fell due */
    bool backlog_done;
    double backlog_credit;
    bool has_more;     /* routine polls are due, for which there was no room */
    bool recovering;   /* the journal has been looked at since the last restart */
    int64_t last_look; /* on the steady clock */
    int64_t last_request;
};

/* Makes a backlog of all that is overdue, and has the open journal entries seen to. */
void schedule_restart(struct schedule *schedule);

/* True if there is more to begin right away. */
bool schedule_tick(struct schedule *schedule, int64_t now);
