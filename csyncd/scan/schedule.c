/* Which child is polled when. Triggered and routine polls each have room of their own, so that
 * neither can starve the other. */
#include <stdio.h>

#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"
#include "db/journal.h"

/* After so many new polls the engine looks for urgent work again. While there is any, the sweep
 * slows down, so that it keeps no queue at the servers and the workers. */
#define POLLS_PER_TURN 128
#define POLLS_PER_URGENT_TURN 8

#define LOOK_EVERY_MS 25
#define CLOCK_JUMP_MS 2000
#define MIN_BACKLOG_PER_SECOND 2.0
#define MAX_DOUBLINGS 20

void poll_request_end(struct poll_request *request, const json_t *result)
{
    request->engine->stats->triggers_waiting--;
    if (request->answer != NULL) {
        request->answer(request->context, result);
    }
    free(request);
}

/* One poll serves any number of requests for a poll, but a revert has its own. */
static bool can_join(const struct poll *poll, const struct poll_request *request)
{
    return !poll->begun && STAILQ_EMPTY(&poll->later) &&
           (STAILQ_EMPTY(&poll->requests) || (poll_revert(poll) == 0 && request->wish.revert == 0));
}

void schedule_request(struct engine *engine, struct poll_request *request)
{
    if (engine->stopping_since != 0) {
        STAILQ_INSERT_TAIL(&engine->unserved, request, link);
        return;
    }
    const struct name *child = &request->wish.child;
    struct poll *poll = map_find(&engine->polls, child->wire, child->size);
    if (poll == NULL) {
        poll = poll_new(engine, child);
        poll_enqueue(poll, &engine->schedule.triggered);
    }
    struct poll_requests *queue = can_join(poll, request) ? &poll->requests : &poll->later;
    const struct poll_request *first = STAILQ_FIRST(queue);
    if (first != NULL && first->wish.revert == 0 && request->wish.revert == 0 &&
        request->answer == NULL && request->wish.id == 0) {
        poll_request_end(request, NULL); /* it adds nothing */
    } else {
        STAILQ_INSERT_TAIL(queue, request, link);
    }
}

static void add_request(struct engine *engine, const struct db_request *wish)
{
    struct poll_request request = {.engine = engine, .wish = *wish};
    engine->stats->triggers_waiting++;
    schedule_request(engine, mem_copy(&request, sizeof(request)));
}

void schedule_poll(struct engine *engine, const struct name *child, const char *trigger)
{
    struct db_request wish = {.child = *child};
    snprintf(wish.trigger, sizeof(wish.trigger), "%s", trigger);
    add_request(engine, &wish);
}

void schedule_routine(struct engine *engine, const struct db_child *child, struct lane *lane)
{
    struct link *link = engine_link(engine, child->parent);
    if (link == NULL || !link_is_usable(link) ||
        map_find(&engine->polls, child->name.wire, child->name.size) != NULL) {
        return;
    }
    struct poll *poll = poll_new(engine, &child->name);
    poll->child = *child;
    poll->link = link;
    if (lane != NULL) {
        poll->lane = lane;
        lane->polls++;
    }
    poll_begin(poll);
}

int64_t schedule_now(struct engine *engine)
{
    int64_t wall = clock_wall_ms();
    struct schedule *schedule = &engine->schedule;
    if (wall > schedule->wall || schedule->wall - wall > CLOCK_JUMP_MS) {
        schedule->wall = wall;
    }
    return schedule->wall;
}

int64_t schedule_next_poll(struct engine *engine, const struct db_child *child, int64_t interval)
{
    const struct scan_config *scan = &engine->config->scan;
    int64_t now = schedule_now(engine);
    interval = interval > 0 ? interval : scan->interval;
    if (child->failures > 0 && child->failures <= MAX_DOUBLINGS &&
        scan->retry << (child->failures - 1) < interval) {
        return now + (scan->retry << (child->failures - 1));
    }
    int64_t place = (int64_t)((double)child->place / 0x1p32 * (double)interval);
    return now + interval - (now % interval - place + interval) % interval;
}

void schedule_restart(struct engine *engine)
{
    struct schedule *schedule = &engine->schedule;
    schedule->boundary = schedule_now(engine);
    schedule->on_time = (struct schedule_cursor){schedule->boundary, NAME_ROOT};
    schedule->backlog = (struct schedule_cursor){INT64_MIN, NAME_ROOT};
    schedule->backlog_done = false;
}

void schedule_recoveries(struct engine *engine)
{
    struct db *db = store_read(engine);
    struct names open = db_journal_children(db);
    FOR_EACH (name, &open) {
        if (map_find(&engine->polls, name->wire, name->size) != NULL) {
            continue;
        }
        /* A sweep comes to those that are still children by itself. */
        struct db_child child;
        if (engine->options.mode == ENGINE_PERIODIC ||
            (engine->options.mode == ENGINE_SWEEP && !db_child_find(db, name, &child))) {
            schedule_poll(engine, name, "recovery");
        }
    }
    names_free(&open);
}

static int64_t begin_batch(struct engine *engine, struct db_children children)
{
    FOR_EACH (child, &children) {
        schedule_routine(engine, child, NULL);
    }
    free(children.items);
    return (int64_t)children.count;
}

static int64_t begin_due(struct engine *engine, int64_t room)
{
    struct schedule *schedule = &engine->schedule;
    int64_t wall = schedule_now(engine);
    struct db_children due = db_children_due(store_read(engine), &schedule->on_time, wall, room);
    engine->stats->queue_lag_ms = due.count > 0 ? wall - schedule->on_time.time : 0;
    int64_t taken = begin_batch(engine, due);
    while (taken < room && !schedule->backlog_done && schedule->backlog_credit >= 1) {
        due = db_children_due(store_read(engine), &schedule->backlog, schedule->boundary, 1);
        schedule->backlog_done = due.count == 0;
        /* A first sweep that was interrupted goes on at full speed. */
        schedule->backlog_credit -= due.count > 0 && due.items[0].polls > 0;
        taken += begin_batch(engine, due);
    }
    if (!schedule->backlog_done && schedule->backlog.time != INT64_MIN) {
        engine->stats->queue_lag_ms = wall - schedule->backlog.time;
    }
    return taken;
}

static void earn_backlog_credit(struct engine *engine, int64_t elapsed)
{
    double per_ms = 0;
    FOR_EACH (link, &engine->links) {
        per_ms += (double)link->state.children / (double)engine->config->scan.interval;
    }
    per_ms = per_ms > MIN_BACKLOG_PER_SECOND / 1000 ? per_ms : MIN_BACKLOG_PER_SECOND / 1000;
    double most = 1 + per_ms * 4 * LOOK_EVERY_MS;
    double credit = engine->schedule.backlog_credit + per_ms * (double)elapsed;
    engine->schedule.backlog_credit = credit < most ? credit : most;
}

/* What other commands have left in the database. */
static void take_requests(struct engine *engine)
{
    struct db *db = store_read(engine);
    struct db_request wish;
    while (engine->stats->triggers_waiting < MAX_WAITING_TRIGGERS &&
           db_request_next(db, engine->schedule.last_request, &wish)) {
        engine->schedule.last_request = wish.id;
        add_request(engine, &wish);
    }
    FOR_EACH (link, &engine->links) {
        struct db_parent stored;
        if (link->state.held != NOT_HELD && db_parent_by_id(db, link->state.id, &stored) &&
            stored.accepted != link->state.accepted) {
            link->state.accepted = stored.accepted;
            link->next_refresh = 0;
        }
    }
}

void schedule_watch_clock(struct engine *engine)
{
    struct schedule *schedule = &engine->schedule;
    int64_t offset = clock_wall_ms() - clock_steady_ms();
    int64_t jump = offset - schedule->clock_offset;
    if (schedule->clock_offset != 0 && llabs(jump) > CLOCK_JUMP_MS / 2) {
        log_warning("the clock jumped by %lld seconds", (long long)(jump / MS_PER_SECOND));
        engine->next_upkeep = 0;
        schedule->wall = 0;
        schedule->skipped += jump > 0 ? jump : 0;
    }
    schedule->clock_offset = offset;
}

/* True if it is time to look at the database again. */
static bool look_around(struct engine *engine, int64_t now)
{
    struct schedule *schedule = &engine->schedule;
    int64_t elapsed = now - schedule->last_look;
    if (elapsed < LOOK_EVERY_MS) {
        return false;
    }
    schedule->last_look = now;
    earn_backlog_credit(engine, elapsed);
    take_requests(engine);
    return true;
}

void schedule_tick(struct engine *engine, int64_t now)
{
    struct schedule *schedule = &engine->schedule;
    int64_t most = engine->config->scan.max_in_flight;
    bool periodic = engine->options.mode == ENGINE_PERIODIC;
    bool look = (periodic && look_around(engine, now)) || schedule->has_more;

    int64_t turn = 0;
    for (; turn < POLLS_PER_TURN && !TAILQ_EMPTY(&schedule->triggered) &&
           (schedule->urgent_polls <= most / 4 || TAILQ_FIRST(&schedule->triggered)->begun) &&
           now >= engine->paused_until;
         turn++) {
        poll_begin(TAILQ_FIRST(&schedule->triggered));
    }
    schedule->busy = turn == POLLS_PER_TURN;

    int64_t room = most - schedule->routine_polls;
    int64_t per_turn = schedule->urgent_polls > 0 ? POLLS_PER_URGENT_TURN : POLLS_PER_TURN;
    room = room < per_turn ? room : per_turn;
    schedule->has_more = look;
    if (room <= 0 || now < engine->paused_until || network_is_behind(engine->network)) {
        return;
    }
    int64_t taken = lanes_fill(engine, room);
    if (taken < room && periodic && look) {
        taken += begin_due(engine, room - taken);
    } else if (taken < room && engine->options.mode == ENGINE_SWEEP && !schedule->swept) {
        int64_t found = begin_batch(
            engine, db_children_by_name(store_read(engine), &schedule->sweep_cursor, room - taken));
        schedule->swept = found == 0;
        taken += found;
    }
    schedule->has_more = taken == room;
    schedule->busy |= taken == POLLS_PER_TURN;
}
