/* One child on its way through the states of states.h. Requests go in, and a report comes out. */
#pragma once

#include "csyncd/child/network.h"
#include "csyncd/engine/lanes.h"
#include "csyncd/engine/options.h"
#include "csyncd/engine/states.h"
#include "csyncd/engine/subject.h"

struct poll;

/* What all polls work with. */
struct poll_tools {
    const struct config *config;
    const struct engine_options *options;
    struct store *store;
    struct network *network;
    struct parents *parents;
    struct lanes *lanes;
    struct engine_stats *stats;
    /* Tells a poll's owner that it is queued or starved, has a step to store, or has ended. A step
     * that `repeats` the last result may wait, and losing it costs one more poll. */
    void (*rests)(void *owner, enum poll_state state, bool repeats);
};

/* NULL for a parent that is no longer configured, or whose children cannot be polled. */
struct parent *poll_usable_parent(const struct poll_tools *tools, int64_t id);

/* It starts out queued. Of a routine poll's child, the row is known and `lane` may be. */
struct poll *poll_new(const struct poll_tools *tools, const struct db_child *child,
                      struct lane *lane, void *owner);

/* If the poll cannot serve the request, it keeps it for the next one. */
void poll_add_request(struct poll *poll, struct poll_request *request);
void poll_begin(struct poll *poll);

/* Runs its step in the caller's write transaction, and gives the outcome of a stored result. */
enum outcome poll_store(struct poll *poll);

/* Goes on after that transaction, or gives the poll up for good. */
void poll_resume(struct poll *poll);
void poll_stop(struct poll *poll);

/* Has a starved poll start again. */
void poll_feed(struct poll *poll);

/* Reports and frees a poll that has ended. Requests that it has not served join `unserved`. */
void poll_finish(struct poll *poll, struct poll_requests *unserved);

/* The request counts as waiting from when it is made until it is answered, which frees it. */
struct poll_request *poll_request_new(struct engine_stats *stats, const struct db_request *wish);
void poll_request_answer(struct engine_stats *stats, struct poll_request *request,
                         const json_t *result);
