/* The engine's life: its loop, its upkeep, and how it stops. */
#include <inttypes.h>
#include <stdio.h>

#include "csyncd/report/trail.h"
#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/parking.h"

#define TASKS_PER_TURN 1024
#define BUSY_WAIT_MS 2 /* routine answers are left to gather for so long */
#define IDLE_WAIT_MS 25
#define PROGRESS_EVERY_MS 200
#define UPKEEP_EVERY_MS (SECONDS_PER_HOUR * MS_PER_SECOND)
#define WRITE_GRACE_MS 2000 /* for a backend call to end when the engine stops */
#define DAEMON_PATIENCE_MS                                                                         \
    500 /* with a locked database; it tries again, and has to stop promptly */

struct link *engine_link(struct engine *engine, int64_t parent)
{
    FOR_EACH (link, &engine->links) {
        if (link->state.id == parent) {
            return link;
        }
    }
    return NULL;
}

/* It only writes if a parent is new, so that a reload does not depend on a writable database. */
static bool find_parents(struct engine *engine, enum db_access access)
{
    bool found = true;
    db_begin(engine->db, access);
    FOR_EACH (link, &engine->links) {
        if (access == DB_WRITE) {
            db_parent_register(engine->db, &link->config->zone, &link->state);
        } else {
            found &= db_parent_find(engine->db, &link->config->zone, &link->state);
        }
    }
    return db_commit(engine->db) && found;
}

static bool start_parts(struct engine *engine, struct error *error)
{
    const struct config *config = engine->config;
    engine->mailbox = mailbox_new(true, error);
    engine->network = engine->mailbox != NULL ? network_new(config, error) : NULL;
    engine->links.items = mem_alloc(config->parents.count * sizeof(struct link));
    bool started = engine->network != NULL;
    for (size_t i = 0; started && i < config->parents.count; i++) {
        engine->links.count++;
        started = link_open(&engine->links.items[i], engine, &config->parents.items[i], error);
    }
    if (started && (find_parents(engine, DB_READ) || find_parents(engine, DB_WRITE))) {
        db_use_large_cache(engine->db);
        db_parking_create(engine->db);
    }
    return started && (!db_failed(engine->db) || error_set(error, "%s", db_error(engine->db)));
}

struct engine *engine_new(const struct config *config, struct db *db, struct engine_stats *stats,
                          const struct engine_options *options, struct error *error)
{
    struct engine *engine = mem_alloc(sizeof(*engine));
    engine->config = config;
    engine->db = db;
    engine->stats = stats;
    engine->options = *options;
    pthread_mutex_init(&engine->stop_lock, NULL);
    STAILQ_INIT(&engine->unserved);
    TAILQ_INIT(&engine->storing);
    TAILQ_INIT(&engine->schedule.triggered);
    TAILQ_INIT(&engine->schedule.lanes_with_room);
    engine->schedule.sweep_cursor = NAME_ROOT;
    stats->heartbeat = clock_steady_ms();
    if (!start_parts(engine, error)) {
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
    FOR_EACH (link, &engine->links) {
        link_close(link);
    }
    free(engine->links.items);
    network_free(engine->network);
    lanes_free(engine);
    mailbox_free(engine->mailbox);
    pthread_mutex_destroy(&engine->stop_lock);
    free(engine);
}

static void take_request(void *context)
{
    struct poll_request *request = context;
    schedule_request(request->engine, request);
}

bool engine_revert(struct engine *engine, const struct name *child, int64_t entry,
                   const char *trigger, engine_answer *answer, void *context)
{
    pthread_mutex_lock(&engine->stop_lock);
    bool taken = !engine->stop_asked && (engine->options.mode != ENGINE_PERIODIC ||
                                         engine->stats->triggers_waiting < MAX_WAITING_TRIGGERS);
    if (taken) {
        struct poll_request *request = mem_alloc(sizeof(*request));
        *request = (struct poll_request){.engine = engine,
                                         .wish = {.child = *child, .revert = entry},
                                         .answer = answer,
                                         .context = context};
        snprintf(request->wish.trigger, sizeof(request->wish.trigger), "%s", trigger);
        engine->stats->triggers_waiting++;
        mailbox_post(engine->mailbox, true, take_request, request);
    }
    pthread_mutex_unlock(&engine->stop_lock);
    return taken;
}

bool engine_trigger(struct engine *engine, const struct name *child, const char *trigger,
                    engine_answer *answer, void *context)
{
    return engine_revert(engine, child, 0, trigger, answer, context);
}

bool engine_knows_children(const struct engine *engine)
{
    return engine->knows_children;
}

void engine_send_report(struct engine *engine, const struct name *report)
{
    resolver_send_report(engine->network->resolver, report);
}

static void begin_stopping(void *context)
{
    struct engine *engine = context;
    engine->stopping_since = clock_steady_ms();
    network_abort(engine->network);
    FOR_EACH (link, &engine->links) {
        cancel_raise(&link->stop_reading);
    }
}

void engine_stop(struct engine *engine)
{
    pthread_mutex_lock(&engine->stop_lock);
    if (!engine->stop_asked) {
        /* Posted first, so that it runs before anything that has seen the flag. */
        mailbox_post(engine->mailbox, true, begin_stopping, engine);
        engine->stop_asked = true;
    }
    pthread_mutex_unlock(&engine->stop_lock);
}

static bool store_upkeep(struct db *db, void *context)
{
    struct engine *engine = context;
    const struct config *config = engine->config;
    int64_t now = schedule_now(engine);
    if (engine->schedule.skipped > 0) {
        db_history_postpone_silences(db, engine->schedule.skipped);
    }
    db_requests_expire(db, now);
    db_children_limit_wait(db, now, config->scan.interval);
    engine->next_upkeep = clock_steady_ms() + UPKEEP_EVERY_MS;
    if (config->audit_keep > 0 && trail_prune(db, (now - config->audit_keep) / MS_PER_SECOND,
                                              INT64_MAX, "audit.keep") == PRUNE_BATCH) {
        engine->next_upkeep = 0;
    }
    return true;
}

/* False while it is due and could not be done. */
static bool keep_up(struct engine *engine, int64_t now)
{
    if (now < engine->next_upkeep) {
        return true;
    }
    schedule_restart(engine);
    if (!store_write(engine, store_upkeep, engine)) {
        engine->next_upkeep = 0;
        return false;
    }
    engine->schedule.skipped = 0;
    engine->recovering = false;
    return true;
}

static bool store_unserved(struct db *db, void *context)
{
    struct engine *engine = context;
    struct poll_request *request = NULL;
    STAILQ_FOREACH (request, &engine->unserved, link) {
        if (request->wish.id == 0 && request->wish.revert == 0) {
            db_request_add(db, &request->wish.child, request->wish.trigger, 0, clock_wall_ms());
        }
    }
    return true;
}

static void hand_over_unserved(struct engine *engine)
{
    if (engine->options.mode == ENGINE_PERIODIC && !STAILQ_EMPTY(&engine->unserved)) {
        store_write(engine, store_unserved, engine);
    }
    for (struct poll_request *request = STAILQ_FIRST(&engine->unserved), *next; request;
         request = next) {
        next = STAILQ_NEXT(request, link);
        poll_request_end(request, NULL);
    }
    STAILQ_INIT(&engine->unserved);
}

static void wind_down(struct engine *engine, int64_t now)
{
    while (!TAILQ_EMPTY(&engine->schedule.triggered)) {
        poll_abandoned(TAILQ_FIRST(&engine->schedule.triggered));
    }
    FOR_EACH (link, &engine->links) {
        if (now - engine->stopping_since > WRITE_GRACE_MS) {
            cancel_raise(&link->stop_writing);
        }
    }
}

/* A scan reads all its parents before it polls. */
static bool may_poll(const struct engine *engine)
{
    FOR_EACH (link, &engine->links) {
        if (!link->refreshed_once && engine->options.mode != ENGINE_PERIODIC) {
            return false;
        }
    }
    return true;
}

static bool is_done(const struct engine *engine)
{
    FOR_EACH (link, &engine->links) {
        if (link->refreshing) {
            return false;
        }
    }
    if (engine->polls.count > 0 || engine->stop_asked) {
        return engine->polls.count == 0 && engine->stopping_since != 0;
    }
    enum engine_mode mode = engine->options.mode;
    return may_poll(engine) && engine->stats->triggers_waiting == 0 && engine->next_upkeep != 0 &&
           engine->schedule.lanes.count == 0 &&
           (mode == ENGINE_NAMED || (mode == ENGINE_SWEEP && engine->schedule.swept));
}

static void show_progress(const struct engine *engine)
{
    int64_t children = 0;
    FOR_EACH (link, &engine->links) {
        if (!link->refreshed_once) {
            log_progress("reading %s: %" PRId64 " records", NAME_TEXT(&link->config->zone),
                         (int64_t)link->records_read);
            return;
        }
        children += link->state.children;
    }
    int64_t polled = 0;
    for (size_t i = 0; i <= HISTOGRAM_BUCKETS; i++) {
        polled += engine->stats->poll_duration.buckets[i];
    }
    log_progress("polled %" PRId64 " of %" PRId64 " children", polled,
                 engine->options.mode == ENGINE_SWEEP ? children
                                                      : polled + engine->stats->triggers_waiting);
}

static void take_turn(struct engine *engine, int64_t now)
{
    mailbox_run(engine->mailbox, TASKS_PER_TURN);
    engine->schedule.busy = false;
    schedule_watch_clock(engine);
    if (engine->stopping_since != 0) {
        wind_down(engine, now);
    } else if (now >= engine->paused_until && keep_up(engine, now) && may_poll(engine)) {
        if (!engine->recovering) {
            engine->recovering = true;
            schedule_recoveries(engine);
        }
        schedule_tick(engine, now);
    }
    store_polls(engine, now);
    bool known = true;
    FOR_EACH (link, &engine->links) {
        link_tick(link, now);
        known &= link->refreshed_once || (link->state.generation != 0 && link->state.reconciled);
    }
    engine->knows_children = known;
    store_end_reading(engine);
}

static int time_to_wait(const struct engine *engine, int64_t now)
{
    const struct schedule *schedule = &engine->schedule;
    if (now < engine->paused_until) {
        return IDLE_WAIT_MS;
    }
    if (schedule->busy || (engine->storing_count > 0 && now >= engine->store_by)) {
        return 0;
    }
    bool sweeping = engine->options.mode == ENGINE_SWEEP && may_poll(engine);
    return engine->polls.count > 0 || sweeping ? BUSY_WAIT_MS : IDLE_WAIT_MS;
}

bool engine_run(struct engine *engine)
{
    int64_t next_progress = clock_steady_ms() + PROGRESS_EVERY_MS;
    for (;;) {
        int64_t now = clock_steady_ms();
        engine->stats->heartbeat = now;
        take_turn(engine, now);
        engine->stats->polls_in_flight =
            engine->schedule.routine_polls + engine->schedule.urgent_polls;
        if (is_done(engine)) {
            break;
        }
        if (engine->options.mode != ENGINE_PERIODIC && now >= next_progress) {
            next_progress = now + PROGRESS_EVERY_MS;
            show_progress(engine);
        }
        mailbox_wait(engine->mailbox, time_to_wait(engine, clock_steady_ms()));
    }
    log_progress_clear();
    hand_over_unserved(engine);
    return !engine->failed;
}
