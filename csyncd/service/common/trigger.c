#include "csyncd/service/common/trigger.h"

#include <stdio.h>

#include "csyncd/util/clock.h"
#include "db/parents.h"
#include "db/requests.h"

/* A flood from many sources must leave room in the engine's queue for operators and approvals. */
#define MAX_WAITING_FOR_STRANGERS (MAX_WAITING_TRIGGERS * 8 / 10)
#define MAX_WAITING_FOR_CHILD_TOKENS (MAX_WAITING_TRIGGERS * 9 / 10)
#define MAX_WAITING_FOR_OPERATORS MAX_WAITING_TRIGGERS

static _Atomic int64_t counts[CHANNEL_COUNT][TRIGGER_END_COUNT];

int64_t trigger_count(enum trigger_channel channel, enum trigger_end end)
{
    return counts[channel][end];
}

const char *trigger_channel_name(enum trigger_channel channel)
{
    return channel == CHANNEL_HTTP ? "http" : "notify";
}

const char *trigger_end_name(enum trigger_end end)
{
    static const char *const NAMES[TRIGGER_END_COUNT] = {"accepted", "limited", "no-child",
                                                         "unavailable"};
    return NAMES[end];
}

struct trigger_gate trigger_gate_open(enum trigger_channel channel, const struct config *config,
                                      struct engine *engine, const struct engine_stats *stats)
{
    const struct trigger_rates *rates =
        channel == CHANNEL_HTTP ? &config->http.rates : &config->notify.rates;
    return (struct trigger_gate){channel,
                                 config,
                                 engine,
                                 stats,
                                 limiter_new(rates->per_source),
                                 limiter_new(rates->per_child)};
}

void trigger_gate_close(struct trigger_gate *gate)
{
    limiter_free(gate->by_source);
    limiter_free(gate->by_child);
}

bool trigger_find_child(struct db *db, const struct config *config, const struct name *name,
                        struct db_child *child)
{
    struct db_parent stored;
    if (db_child_find(db, name, child) && db_parent_by_id(db, child->parent, &stored)) {
        FOR_EACH (parent, &config->parents) {
            if (name_equal(&parent->zone, &stored.zone)) {
                return true;
            }
        }
    }
    return false;
}

static bool is_limited(struct limiter *limiter, struct trigger *trigger, const void *key,
                       size_t size)
{
    if (trigger->by_operator) {
        return false;
    }
    struct buffer scoped = {0};
    buffer_add(&scoped, &trigger->token, sizeof(trigger->token));
    buffer_add(&scoped, key, size);
    trigger->retry_after = limiter_take(limiter, scoped.data, scoped.size, clock_steady_ms());
    buffer_free(&scoped);
    return trigger->retry_after > 0;
}

static enum trigger_end counted(const struct trigger_gate *gate, enum trigger_end end)
{
    counts[gate->channel][end]++;
    return end;
}

enum trigger_end trigger_admit(const struct trigger_gate *gate, struct db *db,
                               struct trigger *trigger)
{
    /* The source pays even for a name that is no child, and only a real child gets an account. */
    struct address source = limiter_source(&trigger->source);
    if (is_limited(gate->by_source, trigger, source.bytes, source.size)) {
        return counted(gate, TRIGGER_LIMITED);
    }
    struct db_child child;
    if (!trigger_find_child(db, gate->config, &trigger->child, &child)) {
        return counted(gate, db_failed(db) ? TRIGGER_UNAVAILABLE : TRIGGER_NO_CHILD);
    }
    if (is_limited(gate->by_child, trigger, child.name.wire, child.name.size)) {
        return counted(gate, TRIGGER_LIMITED);
    }
    return TRIGGER_ACCEPTED;
}

static bool has_room(const struct trigger_gate *gate, const struct trigger *trigger)
{
    return gate->stats->triggers_waiting < (trigger->by_operator  ? MAX_WAITING_FOR_OPERATORS
                                            : trigger->token != 0 ? MAX_WAITING_FOR_CHILD_TOKENS
                                                                  : MAX_WAITING_FOR_STRANGERS);
}

enum trigger_end trigger_send(const struct trigger_gate *gate, const struct trigger *trigger,
                              const char *who, engine_answer *answer, void *context)
{
    char text[MAX_TRIGGER];
    snprintf(text, sizeof(text), "%s %s", trigger_channel_name(gate->channel), who);
    struct db_request wish = db_request_of(&trigger->child, text);
    wish.privileged = trigger->by_operator;
    bool taken = has_room(gate, trigger) && engine_submit(gate->engine, &wish, answer, context);
    return counted(gate, taken ? TRIGGER_ACCEPTED : TRIGGER_UNAVAILABLE);
}
