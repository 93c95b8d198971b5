#include "csyncd/engine/schedule.h"

#include "db/journal.h"

/* After so many new polls the engine looks for urgent work again. While there is any, the sweep
 * slows down, so that it keeps no queue at the servers and the workers. */
#define POLLS_PER_TURN 128
#define POLLS_PER_URGENT_TURN 8

#define LOOK_EVERY_MS 25
#define MIN_BACKLOG_PER_SECOND 2.0

void schedule_restart(struct schedule *schedule)
{
    schedule->boundary = store_now(schedule->tools->store);
    schedule->on_time = (struct schedule_cursor){schedule->boundary, NAME_ROOT};
    schedule->backlog = (struct schedule_cursor){INT64_MIN, NAME_ROOT};
    schedule->backlog_time = 0;
    schedule->backlog_done = schedule->recovering = false;
}

static void request_recoveries(struct schedule *schedule)
{
    enum engine_mode mode = schedule->tools->options->mode;
    struct db *db = store_read(schedule->tools->store);
    struct names open = db_journal_children(db);
    FOR_EACH (name, &open) {
        /* A sweep comes to those that are still children by itself. */
        if (!polls_has(schedule->polls, name) &&
            (mode == ENGINE_PERIODIC ||
             (mode == ENGINE_SWEEP && !db_child_find(db, name, &(struct db_child){0})))) {
            struct db_request wish = db_request_of(name, "recovery");
            polls_request(schedule->polls, poll_request_new(schedule->tools->stats, &wish));
        }
    }
    names_free(&open);
}

static int64_t begin_batch(struct schedule *schedule, struct db_children children)
{
    FOR_EACH (child, &children) {
        polls_begin_routine(schedule->polls, child);
    }
    free(children.items);
    return (int64_t)children.count;
}

static int64_t begin_due(struct schedule *schedule, int64_t room)
{
    const struct poll_tools *tools = schedule->tools;
    int64_t wall = store_now(tools->store);
    struct db_children due =
        db_children_due(store_read(tools->store), &schedule->on_time, wall, room);
    tools->stats->queue_lag_ms = due.count > 0 ? wall - schedule->on_time.time : 0;
    int64_t taken = begin_batch(schedule, due);
    while (taken < room && !schedule->backlog_done && schedule->backlog_credit >= 1) {
        due = db_children_due(store_read(tools->store), &schedule->backlog, schedule->boundary, 1);
        schedule->backlog_done = due.count == 0;
        /* A first sweep that was interrupted goes on at full speed, and the children of a parent
         * that is no longer configured cost the others nothing. */
        if (due.count > 0 && poll_usable_parent(tools, due.items[0].parent) != NULL) {
            schedule->backlog_credit -= due.items[0].polls > 0;
            schedule->backlog_time = due.items[0].next_poll;
        }
        taken += begin_batch(schedule, due);
    }
    if (!schedule->backlog_done && schedule->backlog_time != 0) {
        tools->stats->queue_lag_ms = wall - schedule->backlog_time;
    }
    return taken;
}

static void earn_backlog_credit(struct schedule *schedule, int64_t elapsed)
{
    double per_ms = 0;
    FOR_EACH (parent, schedule->tools->parents) {
        per_ms += (double)parent->state.children / (double)schedule->tools->config->scan.interval;
    }
    per_ms = per_ms > MIN_BACKLOG_PER_SECOND / 1000 ? per_ms : MIN_BACKLOG_PER_SECOND / 1000;
    double most = 1 + per_ms * 4 * LOOK_EVERY_MS;
    double credit = schedule->backlog_credit + per_ms * (double)elapsed;
    schedule->backlog_credit = credit < most ? credit : most;
}

/* True if it was time to look at the database again, for what other commands have left there. */
static bool look_around(struct schedule *schedule, int64_t now)
{
    const struct poll_tools *tools = schedule->tools;
    int64_t elapsed = now - schedule->last_look;
    if (elapsed < LOOK_EVERY_MS) {
        return false;
    }
    schedule->last_look = now;
    earn_backlog_credit(schedule, elapsed);
    struct db_request wish;
    while (tools->stats->triggers_waiting < 2 * (int64_t)MAX_WAITING_TRIGGERS &&
           db_request_next(store_read(tools->store), schedule->last_request, &wish)) {
        schedule->last_request = wish.id;
        polls_request(schedule->polls, poll_request_new(tools->stats, &wish));
    }
    return true;
}

bool schedule_tick(struct schedule *schedule, int64_t now)
{
    const struct poll_tools *tools = schedule->tools;
    if (!schedule->recovering) {
        schedule->recovering = true;
        request_recoveries(schedule);
    }
    bool periodic = tools->options->mode == ENGINE_PERIODIC;
    schedule->has_more |= periodic && look_around(schedule, now);
    bool busy = polls_begin_queued(schedule->polls, POLLS_PER_TURN) == POLLS_PER_TURN;

    struct polls_count count = polls_count(schedule->polls);
    int64_t room = tools->config->scan.max_in_flight - count.routine;
    int64_t per_turn = count.urgent > 0 ? POLLS_PER_URGENT_TURN : POLLS_PER_TURN;
    room = room < per_turn ? room : per_turn;
    if (room <= 0 || now < tools->store->paused_until || network_is_behind(tools->network)) {
        return busy;
    }
    int64_t taken = polls_begin_parked(schedule->polls, room);
    if (taken < room && periodic && schedule->has_more) {
        taken += begin_due(schedule, room - taken);
    } else if (taken < room && tools->options->mode == ENGINE_SWEEP && !schedule->swept) {
        int64_t found =
            begin_batch(schedule, db_children_by_name(store_read(tools->store),
                                                      &schedule->sweep_cursor, room - taken));
        schedule->swept = found == 0;
        taken += found;
    }
    schedule->has_more = taken == room;
    return busy || taken == POLLS_PER_TURN;
}
