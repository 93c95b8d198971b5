/* The polls that exist, at most one for each child: requests and due children go in, and their
 * steps are stored in batches. */
#pragma once

#include "csyncd/engine/poll.h"

struct polls;

struct polls_count {
    int64_t all;
    int64_t urgent; /* that have begun */
    int64_t routine;
    int64_t repeats; /* of those, so many are done but for storing */
    int64_t lanes;
    bool batch_due;
};

/* It fills in the tools' `lanes` and `rests`. */
struct polls *polls_new(struct poll_tools tools);

/* Requests that the stop has kept from being served are answered, and the daemon's are stored. */
void polls_free(struct polls *polls);

/* Has the child polled at all its servers, after any poll that it has now. */
void polls_request(struct polls *polls, struct poll_request *request);
bool polls_has(const struct polls *polls, const struct name *child);

/* Begins a routine poll, unless the child has one already or its parent cannot be used. */
void polls_begin_routine(struct polls *polls, const struct db_child *child);

/* Each begins up to `limit` polls, and returns how many. */
int64_t polls_begin_queued(struct polls *polls, int64_t limit);
int64_t polls_begin_parked(struct polls *polls, int64_t limit);

/* Stores a batch if it is time to. Once the store is to stop, it also ends what is queued. */
void polls_tick(struct polls *polls, int64_t now);
struct polls_count polls_count(const struct polls *polls);
