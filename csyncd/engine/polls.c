#include "csyncd/engine/polls.h"

#include "csyncd/util/clock.h"
#include "db/tallies.h"

#define BATCH_SIZE 512
#define BATCH_WAIT_MS 20

/* The daemon's routine polls come one by one, and each commit writes whole pages. */
#define LONGEST_REPEAT_WAIT_MS 10000
#define REPEAT_WAITS_PER_INTERVAL 1000

struct slot {
    struct map_key key;
    TAILQ_ENTRY(slot) node;
    struct polls *polls;
    struct name child;
    struct poll *poll;
    bool privileged;
    bool queued;
    bool fed;
    bool repeats;     /* it is in the batch, to store the result that it has already */
    int64_t *counter; /* of urgent or of routine polls; NULL until it begins */
};

TAILQ_HEAD(slots, slot);

struct polls {
    struct poll_tools tools;
    struct lanes lanes;
    struct map all;
    int64_t urgent;
    int64_t routine;
    struct slots queued[2]; /* the privileged are second */
    struct slots starved;
    int64_t fed; /* polls that have right of way */
    struct slots batch;
    size_t batch_count;
    size_t repeats;
    int64_t store_by;
    struct poll_requests unserved;
};

static void end_poll(struct polls *polls, struct slot *slot)
{
    struct poll_requests later = STAILQ_HEAD_INITIALIZER(later);
    if (slot->counter != NULL) {
        *slot->counter -= 1;
    }
    polls->fed -= slot->fed;
    map_remove(&polls->all, &slot->key);
    poll_finish(slot->poll, &later);
    free(slot);
    for (struct poll_request *request = STAILQ_FIRST(&later), *next; request; request = next) {
        next = STAILQ_NEXT(request, node);
        polls_request(polls, request);
    }
}

static int64_t patience(const struct polls *polls, const struct slot *slot)
{
    int64_t wait = polls->tools.config->scan.interval / REPEAT_WAITS_PER_INTERVAL;
    if (slot->repeats && wait > BATCH_WAIT_MS) {
        return wait < LONGEST_REPEAT_WAIT_MS ? wait : LONGEST_REPEAT_WAIT_MS;
    }
    return slot->counter == &polls->urgent ? 0 : BATCH_WAIT_MS;
}

static void on_rest(void *owner, enum poll_state state, bool repeats)
{
    struct slot *slot = owner;
    struct polls *polls = slot->polls;
    if (state == STATE_ENDED) {
        end_poll(polls, slot);
    } else if (state == STATE_STARVED) {
        TAILQ_INSERT_TAIL(&polls->starved, slot, node);
    } else if (state == STATE_QUEUED) {
        slot->queued = true;
        TAILQ_INSERT_TAIL(&polls->queued[slot->privileged], slot, node);
    } else {
        slot->repeats = repeats;
        polls->repeats += repeats;
        int64_t wait = patience(polls, slot);
        int64_t latest = wait > 0 ? clock_steady_ms() + wait : 0;
        if (polls->batch_count++ == 0 || latest < polls->store_by) {
            polls->store_by = latest;
        }
        TAILQ_INSERT_TAIL(&polls->batch, slot, node);
    }
}

struct polls *polls_new(struct poll_tools tools)
{
    struct polls *polls = mem_alloc(sizeof(*polls));
    polls->tools = tools;
    polls->tools.lanes = &polls->lanes;
    polls->tools.rests = on_rest;
    polls->lanes =
        (struct lanes){tools.store, &tools.config->scan, .routine_polls = &polls->routine};
    TAILQ_INIT(&polls->lanes.with_room);
    TAILQ_INIT(&polls->queued[0]);
    TAILQ_INIT(&polls->queued[1]);
    TAILQ_INIT(&polls->starved);
    TAILQ_INIT(&polls->batch);
    STAILQ_INIT(&polls->unserved);
    return polls;
}

static bool store_unserved(struct db *db, void *context)
{
    struct poll_request *request = NULL;
    STAILQ_FOREACH (request, (struct poll_requests *)context, node) {
        if (request->wish.id == 0 && request->wish.revert == 0) {
            db_request_add(db, &request->wish.child, request->wish.trigger, 0, clock_wall_ms());
        }
    }
    return true;
}

void polls_free(struct polls *polls)
{
    if (polls->tools.options->mode == ENGINE_PERIODIC && !STAILQ_EMPTY(&polls->unserved)) {
        store_write(polls->tools.store, DB_WRITE, store_unserved, &polls->unserved);
    }
    for (struct poll_request *request; (request = STAILQ_FIRST(&polls->unserved)) != NULL;) {
        STAILQ_REMOVE_HEAD(&polls->unserved, node);
        poll_request_answer(polls->tools.stats, request, NULL);
    }
    lanes_free(&polls->lanes);
    free(polls);
}

static struct slot *add_slot(struct polls *polls, const struct db_child *child, struct lane *lane)
{
    struct slot *slot = mem_alloc(sizeof(*slot));
    *slot = (struct slot){
        .polls = polls, .child = child->name, .poll = poll_new(&polls->tools, child, lane, slot)};
    map_add(&polls->all, &slot->key, slot->child.wire, slot->child.size);
    return slot;
}

void polls_request(struct polls *polls, struct poll_request *request)
{
    const struct name *child = &request->wish.child;
    if (cancel_raised(&polls->tools.store->stop)) {
        STAILQ_INSERT_TAIL(&polls->unserved, request, node);
        return;
    }
    struct slot *slot = map_find(&polls->all, child->wire, child->size);
    if (slot == NULL) {
        slot = add_slot(polls, &(struct db_child){.name = *child}, NULL);
        on_rest(slot, STATE_QUEUED, false);
    }
    if (request->wish.privileged && slot->queued && !slot->privileged) {
        TAILQ_REMOVE(&polls->queued[0], slot, node);
        slot->privileged = true;
        on_rest(slot, STATE_QUEUED, false);
    }
    polls->store_by = slot->repeats ? 0 : polls->store_by;
    poll_add_request(slot->poll, request);
}

bool polls_has(const struct polls *polls, const struct name *child)
{
    return map_find(&polls->all, child->wire, child->size) != NULL;
}

static void begin(struct slot *slot, int64_t *counter)
{
    if (slot->counter == NULL) {
        slot->counter = counter;
        *counter += 1;
    }
    poll_begin(slot->poll);
}

static void begin_routine(struct polls *polls, const struct db_child *child, struct lane *lane)
{
    if (poll_usable_parent(&polls->tools, child->parent) != NULL &&
        !polls_has(polls, &child->name)) {
        begin(add_slot(polls, child, lane), &polls->routine);
    } else {
        lanes_leave(&polls->lanes, lane);
    }
}

void polls_begin_routine(struct polls *polls, const struct db_child *child)
{
    begin_routine(polls, child, NULL);
}

/* The next queued poll for which there is room, or NULL. Privileged ones have twice as much. */
static struct slot *dequeue(struct polls *polls, int64_t room)
{
    for (int privileged = 1; privileged >= 0; privileged--) {
        struct slot *slot = TAILQ_FIRST(&polls->queued[privileged]);
        if (slot != NULL && (polls->urgent / (1 + privileged) <= room || slot->counter != NULL)) {
            TAILQ_REMOVE(&polls->queued[privileged], slot, node);
            slot->queued = false;
            return slot;
        }
    }
    return NULL;
}

int64_t polls_begin_queued(struct polls *polls, int64_t limit)
{
    int64_t room = poll_memory_has_room(&polls->tools.network->memory)
                       ? polls->tools.config->scan.max_in_flight / 4
                       : 0;
    int64_t begun = 0;
    for (struct slot *slot;
         begun < limit && clock_steady_ms() >= polls->tools.store->paused_until &&
         (slot = dequeue(polls, room)) != NULL;
         begun++) {
        begin(slot, &polls->urgent);
    }
    return begun;
}

int64_t polls_begin_parked(struct polls *polls, int64_t limit)
{
    int64_t begun = 0;
    struct db_child child;
    for (struct lane *lane; begun < limit && (lane = lanes_unpark(&polls->lanes, &child));
         begun++) {
        begin_routine(polls, &child, lane);
    }
    return begun;
}

static bool store_batch(struct db *db, void *context)
{
    int64_t tally[OUTCOME_COUNT] = {0};
    struct slot *slot = TAILQ_FIRST((struct slots *)context);
    for (size_t i = 0; slot != NULL && i < BATCH_SIZE; i++, slot = TAILQ_NEXT(slot, node)) {
        tally[poll_store(slot->poll)]++;
    }
    db_tallies_add(db, clock_seconds() / SECONDS_PER_HOUR, tally);
    return true;
}

static void feed_starved(struct polls *polls, bool stopping)
{
    for (struct slot *slot; stopping && (slot = TAILQ_FIRST(&polls->starved)) != NULL;) {
        TAILQ_REMOVE(&polls->starved, slot, node);
        poll_stop(slot->poll);
    }
    for (struct slot *slot; polls->fed < poll_memory_rights_of_way(&polls->tools.network->memory) &&
                            (slot = TAILQ_FIRST(&polls->starved)) != NULL;) {
        TAILQ_REMOVE(&polls->starved, slot, node);
        slot->fed = true;
        polls->fed++;
        poll_feed(slot->poll);
    }
}

void polls_tick(struct polls *polls, int64_t now)
{
    struct store *store = polls->tools.store;
    bool stopping = cancel_raised(&store->stop);
    for (struct slot *slot; stopping && (slot = dequeue(polls, INT64_MAX)) != NULL;) {
        poll_stop(slot->poll);
    }
    feed_starved(polls, stopping);
    size_t count = polls->batch_count;
    bool may_gather = store->persists && polls->repeats == count &&
                      (int64_t)count < polls->tools.config->scan.max_in_flight / 2;
    bool due =
        now >= polls->store_by || count >= BATCH_SIZE || (count == polls->all.count && !may_gather);
    bool stored = count > 0 && (due || stopping) && now >= store->paused_until &&
                  store_write(store, polls->repeats == count ? DB_WRITE_LAZILY : DB_WRITE,
                              store_batch, &polls->batch);
    /* What a stopping engine cannot store is dropped. The journal keeps what matters of it. */
    for (size_t i = 0; (stored || stopping) && i < count && i < BATCH_SIZE; i++) {
        struct slot *slot = TAILQ_FIRST(&polls->batch);
        TAILQ_REMOVE(&polls->batch, slot, node);
        polls->batch_count--;
        polls->repeats -= slot->repeats;
        slot->repeats = false;
        (stored ? poll_resume : poll_stop)(slot->poll);
    }
}

struct polls_count polls_count(const struct polls *polls)
{
    return (struct polls_count){(int64_t)polls->all.count,
                                polls->urgent,
                                polls->routine,
                                (int64_t)polls->repeats,
                                (int64_t)polls->lanes.all.count,
                                polls->batch_count > 0 && clock_steady_ms() >= polls->store_by};
}
