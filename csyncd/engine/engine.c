/* The engine's life: its loop, its upkeep, and how it stops. */
#include "csyncd/engine/engine.h"

#include <inttypes.h>

#include "csyncd/audit/log.h"
#include "csyncd/engine/schedule.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/parking.h"

#define TASKS_PER_TURN 1024
#define BUSY_WAIT_MS 2 /* routine answers are left to gather for so long */
#define IDLE_WAIT_MS 25
#define PROGRESS_EVERY_MS 200
#define UPKEEP_EVERY_MS (SECONDS_PER_HOUR * MS_PER_SECOND)
#define WRITE_GRACE_MS 2000    /* for a backend call to end when the engine stops */
#define DAEMON_PATIENCE_MS 500 /* with a locked database: it has to stop promptly */

struct engine {
    struct engine_options options;
    struct store store;
    struct parents parents;
    struct poll_tools tools;
    struct schedule schedule;

    pthread_mutex_t stop_lock; /* so that no trigger is taken once it is to stop */
    int64_t stopping_since;    /* 0 while running */
    atomic_bool knows_children;
    bool failed;
    int64_t next_upkeep;
    int64_t clock_offset;
    int64_t skipped; /* the time that the clock has jumped ahead since the last upkeep */
};

/* A request on its way from another thread. */
struct envelope {
    struct engine *engine;
    struct poll_request *request;
};

/* It only writes if a parent is new, so that a reload does not depend on a writable database. */
static bool find_parents(struct engine *engine, enum db_access access)
{
    struct db *db = engine->store.db;
    bool found = true;
    db_begin(db, access);
    FOR_EACH (parent, &engine->parents) {
        bool has_file = parent->config->registrations_file != NULL;
        if (access == DB_WRITE) {
            db_parent_register(db, &parent->config->zone, &parent->state);
        }
        found &= db_parent_find(db, &parent->config->zone, &parent->state);
        if (access == DB_WRITE && has_file) {
            db_parent_add_registrations(db, parent->state.id);
        }
        found &= db_parent_registrations(db, parent->state.id, &parent->registrations) || !has_file;
    }
    return db_commit(db) && found;
}

static bool start_parts(struct engine *engine, const struct config *config, struct error *error)
{
    struct store *store = &engine->store;
    enum inventory_mode mode = store->persists ? INVENTORY_PERIODIC : engine->options.inventory;
    store->mailbox = mailbox_new(true, error);
    engine->tools.network = store->mailbox != NULL ? network_new(config, error) : NULL;
    engine->parents.items = mem_alloc(config->parents.count * sizeof(struct parent));
    bool started = engine->tools.network != NULL;
    for (size_t i = 0; started && i < config->parents.count; i++) {
        struct parent *parent = &engine->parents.items[engine->parents.count++];
        parent->config = &config->parents.items[i];
        parent->inventory = inventory_open(store, config, parent->config, &parent->state,
                                           &parent->registrations, mode, error);
        parent->writer =
            writer_open(store, parent->config, &engine->tools.stats->backend_duration, error);
        started = parent->inventory != NULL && parent->writer != NULL;
    }
    if (started && (find_parents(engine, DB_READ) || find_parents(engine, DB_WRITE))) {
        db_use_large_cache(store->db);
        db_parking_create(store->db);
    }
    return started && (!db_failed(store->db) || error_set(error, "%s", db_error(store->db)));
}

struct engine *engine_new(const struct config *config, struct db *db, struct engine_stats *stats,
                          const struct engine_options *options, struct error *error)
{
    struct engine *engine = mem_alloc(sizeof(*engine));
    engine->options = *options;
    engine->store = (struct store){db, .health = &stats->database,
                                   .persists = options->mode == ENGINE_PERIODIC};
    engine->tools = (struct poll_tools){config, &engine->options, &engine->store,
                                        .parents = &engine->parents, .stats = stats};
    pthread_mutex_init(&engine->stop_lock, NULL);
    stats->heartbeat = clock_steady_ms();
    bool started = start_parts(engine, config, error);
    engine->schedule =
        (struct schedule){&engine->tools, polls_new(engine->tools), .sweep_cursor = NAME_ROOT};
    if (!started) {
        engine_free(engine);
        return NULL;
    }
    if (options->mode == ENGINE_PERIODIC) {
        db_set_patience(db, DAEMON_PATIENCE_MS);
    }
    return engine;
}

void engine_free(struct engine *engine)
{
    if (engine == NULL) {
        return;
    }
    polls_free(engine->schedule.polls);
    FOR_EACH (parent, &engine->parents) {
        inventory_close(parent->inventory);
        writer_close(parent->writer);
    }
    free(engine->parents.items);
    network_free(engine->tools.network);
    mailbox_free(engine->store.mailbox);
    pthread_mutex_destroy(&engine->stop_lock);
    free(engine);
}

static void take_request(void *context)
{
    struct envelope *envelope = context;
    polls_request(envelope->engine->schedule.polls, envelope->request);
    free(envelope);
}

bool engine_submit(struct engine *engine, const struct db_request *wish, engine_answer *answer,
                   void *context)
{
    struct engine_stats *stats = engine->tools.stats;
    pthread_mutex_lock(&engine->stop_lock);
    bool taken = !cancel_raised(&engine->store.stop) &&
                 (engine->options.mode != ENGINE_PERIODIC || wish->privileged ||
                  stats->triggers_waiting < MAX_WAITING_TRIGGERS);
    if (taken) {
        struct envelope envelope = {engine, poll_request_new(stats, wish)};
        envelope.request->answer = answer;
        envelope.request->context = context;
        mailbox_post(engine->store.mailbox, true, take_request,
                     mem_copy(&envelope, sizeof(envelope)));
    }
    pthread_mutex_unlock(&engine->stop_lock);
    return taken;
}

bool engine_trigger(struct engine *engine, const struct name *child, const char *trigger,
                    engine_answer *answer, void *context)
{
    struct db_request wish = db_request_of(child, trigger);
    return engine_submit(engine, &wish, answer, context);
}

bool engine_knows_children(const struct engine *engine)
{
    return engine->knows_children;
}

void engine_send_report(struct engine *engine, const struct name *report)
{
    resolver_send_report(engine->tools.network->resolver, report);
}

void engine_stop(struct engine *engine)
{
    pthread_mutex_lock(&engine->stop_lock);
    cancel_raise(&engine->store.stop);
    pthread_mutex_unlock(&engine->stop_lock);
}

static bool store_upkeep(struct db *db, void *context)
{
    struct engine *engine = context;
    const struct config *config = engine->tools.config;
    int64_t now = store_now(&engine->store);
    if (engine->skipped > 0) {
        db_history_postpone_silences(db, engine->skipped);
    }
    db_requests_expire(db, now);
    db_children_limit_wait(db, now, config->scan.interval);
    FOR_EACH (parent, &engine->parents) {
        if (!parent->config->policy.observe && !engine->options.dry_run) {
            db_children_recall_observed(db, parent->state.id, engine->schedule.boundary - 1);
        }
    }
    engine->next_upkeep = clock_steady_ms() + UPKEEP_EVERY_MS;
    if (config->audit_keep > 0 && !engine->options.dry_run &&
        audit_prune(db, (now - config->audit_keep) / MS_PER_SECOND, INT64_MAX, "audit.keep") ==
            PRUNE_BATCH) {
        engine->next_upkeep = 0;
    }
    return true;
}

/* False while it is due and could not be done. */
static bool keep_up(struct engine *engine, int64_t now)
{
    /* Children that were passed over or parked in a failed transaction have to be found again. */
    if (now < engine->next_upkeep && !engine->store.lost_reading) {
        return true;
    }
    schedule_restart(&engine->schedule);
    if (!store_write(&engine->store, DB_WRITE, store_upkeep, engine)) {
        engine->next_upkeep = 0;
        return false;
    }
    engine->skipped = 0;
    engine->store.lost_reading = false;
    return true;
}

static void watch_clock(struct engine *engine)
{
    int64_t offset = clock_wall_ms() - clock_steady_ms();
    int64_t jump = offset - engine->clock_offset;
    if (engine->clock_offset != 0 && llabs(jump) > CLOCK_JUMP_MS / 2) {
        log_warning("the clock jumped by %lld seconds", (long long)(jump / MS_PER_SECOND));
        engine->next_upkeep = engine->store.now = 0;
        engine->skipped += jump > 0 ? jump : 0;
    }
    engine->clock_offset = offset;
}

static void wind_down(struct engine *engine, int64_t now)
{
    if (engine->stopping_since == 0) {
        engine->stopping_since = now;
        network_abort(engine->tools.network);
    }
    FOR_EACH (parent, &engine->parents) {
        if (now - engine->stopping_since > WRITE_GRACE_MS) {
            writer_cancel(parent->writer);
        }
    }
}

static const struct parent *first_untried(const struct engine *engine)
{
    FOR_EACH (parent, &engine->parents) {
        if (!inventory_status(parent->inventory).tried) {
            return parent;
        }
    }
    return NULL;
}

/* A scan reads all its parents before it polls. */
static bool may_poll(const struct engine *engine)
{
    FOR_EACH (parent, &engine->parents) {
        if (inventory_status(parent->inventory).awaits_registrations) {
            return false;
        }
    }
    return engine->options.mode == ENGINE_PERIODIC || first_untried(engine) == NULL;
}

static bool is_done(const struct engine *engine)
{
    struct polls_count count = polls_count(engine->schedule.polls);
    bool idle = count.all == 0 && mailbox_length(engine->store.mailbox) == 0;
    FOR_EACH (parent, &engine->parents) {
        idle &= !inventory_status(parent->inventory).refreshing;
    }
    enum engine_mode mode = engine->options.mode;
    return idle && (engine->stopping_since != 0 ||
                    (may_poll(engine) && engine->next_upkeep != 0 && count.lanes == 0 &&
                     (mode == ENGINE_NAMED || (mode == ENGINE_SWEEP && engine->schedule.swept))));
}

static void show_progress(const struct engine *engine)
{
    const struct engine_stats *stats = engine->tools.stats;
    const struct parent *reading = first_untried(engine);
    if (reading != NULL) {
        log_progress("reading %s: %" PRId64 " records", NAME_TEXT(&reading->config->zone),
                     inventory_status(reading->inventory).records_read);
        return;
    }
    int64_t children = 0;
    FOR_EACH (parent, &engine->parents) {
        children += parent->state.children;
    }
    int64_t polled = 0;
    for (size_t i = 0; i <= HISTOGRAM_BUCKETS; i++) {
        polled += stats->poll_duration.buckets[i];
    }
    log_progress("polled %" PRId64 " of %" PRId64 " children", polled,
                 engine->options.mode == ENGINE_SWEEP ? children
                                                      : polled + stats->triggers_waiting);
}

/* Gives the time to wait for the next turn. */
static int take_turn(struct engine *engine, int64_t now)
{
    struct store *store = &engine->store;
    mailbox_run(store->mailbox, TASKS_PER_TURN);
    watch_clock(engine);
    bool busy = false;
    if (cancel_raised(&store->stop)) {
        wind_down(engine, now);
    } else if (now >= store->paused_until && keep_up(engine, now) && may_poll(engine)) {
        busy = schedule_tick(&engine->schedule, now);
    }
    polls_tick(engine->schedule.polls, now);
    bool known = true;
    FOR_EACH (parent, &engine->parents) {
        inventory_tick(parent->inventory, now);
        struct inventory_status status = inventory_status(parent->inventory);
        known &= status.tried || (parent->state.generation != 0 && parent->state.reconciled);
        engine->failed |= status.failed || status.registrations_failed;
    }
    engine->knows_children = known;
    store_end_reading(store);

    struct polls_count count = polls_count(engine->schedule.polls);
    engine->tools.stats->polls_in_flight = count.routine + count.urgent - count.repeats;
    if (clock_steady_ms() < store->paused_until) {
        return IDLE_WAIT_MS;
    }
    bool sweeping = engine->options.mode == ENGINE_SWEEP && may_poll(engine);
    return busy || count.batch_due                 ? 0
           : count.all > count.repeats || sweeping ? BUSY_WAIT_MS
                                                   : IDLE_WAIT_MS;
}

bool engine_run(struct engine *engine)
{
    int64_t next_progress = clock_steady_ms() + PROGRESS_EVERY_MS;
    for (;;) {
        int64_t now = clock_steady_ms();
        engine->tools.stats->heartbeat = now;
        int wait = take_turn(engine, now);
        if (is_done(engine)) {
            break;
        }
        if (engine->options.mode != ENGINE_PERIODIC && now >= next_progress) {
            next_progress = now + PROGRESS_EVERY_MS;
            show_progress(engine);
        }
        mailbox_wait(engine->store.mailbox, wait);
    }
    log_progress_clear();
    return !engine->failed && engine->store.paused_until == 0;
}
