/* Routine polls are counted by the address that they ask first. Beyond a lane's share, children
 * are parked on disk, and the sweep goes on with those of other servers. */
#include "csyncd/scan/core.h"
#include "db/parking.h"

#define WIDEST_LANE 128
#define NARROWEST_LANE 8

static int64_t lane_width(const struct engine *engine)
{
    const struct scan_config *scan = &engine->config->scan;
    if (engine->schedule.routine_polls > scan->max_in_flight / 2) {
        return NARROWEST_LANE;
    }
    /* A quarter of a second's worth keeps a rate-limited server busy, at two queries a child. */
    int64_t width = scan->max_rate_per_server > 0 ? scan->max_rate_per_server / 8 : WIDEST_LANE;
    width = width < WIDEST_LANE ? width : WIDEST_LANE;
    return width > NARROWEST_LANE ? width : NARROWEST_LANE;
}

bool lane_enter(struct poll *poll, const struct address *address)
{
    struct engine *engine = poll->engine;
    struct lane *lane = map_find(&engine->schedule.lanes, address->bytes, address->size);
    if (lane == NULL) {
        lane = mem_alloc(sizeof(*lane));
        lane->address = *address;
        map_add(&engine->schedule.lanes, &lane->key, lane->address.bytes, address->size);
    }
    if (lane->polls >= lane_width(engine)) {
        db_parking_add(store_read(engine), address, &poll->child.name);
        lane->has_parked = true;
        return false;
    }
    lane->polls++;
    poll->lane = lane;
    return true;
}

static void review(struct schedule *schedule, struct lane *lane, bool has_room)
{
    if (has_room && !lane->has_room) {
        TAILQ_INSERT_TAIL(&schedule->lanes_with_room, lane, link);
    } else if (!has_room && lane->has_room) {
        TAILQ_REMOVE(&schedule->lanes_with_room, lane, link);
    }
    lane->has_room = has_room;
    if (lane->polls == 0 && !lane->has_parked) {
        map_remove(&schedule->lanes, &lane->key);
        free(lane);
    }
}

void lane_leave(struct poll *poll)
{
    struct lane *lane = poll->lane;
    if (lane != NULL) {
        poll->lane = NULL;
        lane->polls--;
        review(&poll->engine->schedule, lane, lane->has_parked);
    }
}

int64_t lanes_fill(struct engine *engine, int64_t room)
{
    struct schedule *schedule = &engine->schedule;
    int64_t taken = 0;
    while (taken < room && !TAILQ_EMPTY(&schedule->lanes_with_room)) {
        struct lane *lane = TAILQ_FIRST(&schedule->lanes_with_room);
        struct db *db = store_read(engine);
        struct name name;
        struct db_child child;
        if (lane->polls >= lane_width(engine)) {
            review(schedule, lane, false);
        } else if (!db_parking_take(db, &lane->address, &name)) {
            lane->has_parked = false;
            review(schedule, lane, false);
        } else if (db_child_find(db, &name, &child)) {
            taken++;
            schedule_routine(engine, &child, lane);
        }
    }
    return taken;
}

void lanes_free(struct engine *engine)
{
    for (struct lane *lane = NULL; (lane = map_any(&engine->schedule.lanes)) != NULL;) {
        map_remove(&engine->schedule.lanes, &lane->key);
        free(lane);
    }
}
