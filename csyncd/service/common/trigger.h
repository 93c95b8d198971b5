/* What HTTP and NOTIFY have in common when they ask for a poll. Any thread may use it. */
#pragma once

#include "csyncd/engine/engine.h"
#include "csyncd/service/common/limiter.h"
#include "db/children.h"

enum trigger_channel {
    CHANNEL_HTTP,
    CHANNEL_NOTIFY,
    CHANNEL_COUNT,
};

enum trigger_end {
    TRIGGER_ACCEPTED,
    TRIGGER_LIMITED,
    TRIGGER_NO_CHILD,
    TRIGGER_UNAVAILABLE, /* the engine is full or stopping, or the database has failed */
    TRIGGER_END_COUNT,
};

struct trigger_gate {
    enum trigger_channel channel;
    const struct config *config;
    struct engine *engine;
    const struct engine_stats *stats;
    struct limiter *by_source;
    struct limiter *by_child;
};

/* A trigger carries nothing but the child's name to the engine. */
struct trigger {
    struct name child;
    struct address source;
    int64_t token;       /* if not 0, it has limits of its own, which strangers cannot use up */
    bool by_operator;    /* it has no rate limits, and goes ahead of the others */
    int64_t retry_after; /* set, in milliseconds, when it is limited */
};

struct trigger_gate trigger_gate_open(enum trigger_channel channel, const struct config *config,
                                      struct engine *engine, const struct engine_stats *stats);
void trigger_gate_close(struct trigger_gate *gate);

/* Like db_child_find, but false too if the child's parent is no longer configured. */
bool trigger_find_child(struct db *db, const struct config *config, const struct name *name,
                        struct db_child *child);

/* Holds the trigger against the limits and the inventory, in the caller's transaction. If that
 * accepts it, trigger_send hands it to the engine. */
enum trigger_end trigger_admit(const struct trigger_gate *gate, struct db *db,
                               struct trigger *trigger);
enum trigger_end trigger_send(const struct trigger_gate *gate, const struct trigger *trigger,
                              const char *who, engine_answer *answer, void *context);

/* Since the process started. */
int64_t trigger_count(enum trigger_channel channel, enum trigger_end end);
const char *trigger_channel_name(enum trigger_channel channel);
const char *trigger_end_name(enum trigger_end end);
