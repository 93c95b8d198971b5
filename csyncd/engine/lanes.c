#include "csyncd/engine/lanes.h"

#include "db/parking.h"

#define WIDEST_LANE 128
#define NARROWEST_LANE 8

struct lane {
    struct map_key key;
    TAILQ_ENTRY(lane) node;
    struct address address;
    int64_t polls;
    bool has_parked;
    bool has_room;
};

static int64_t lane_width(const struct lanes *lanes)
{
    const struct scan_config *scan = lanes->scan;
    if (*lanes->routine_polls > scan->max_in_flight / 2) {
        return NARROWEST_LANE;
    }
    /* A quarter of a second's worth keeps a rate-limited server busy, at two queries a child. */
    int64_t width = scan->max_rate_per_server > 0 ? scan->max_rate_per_server / 8 : WIDEST_LANE;
    width = width < WIDEST_LANE ? width : WIDEST_LANE;
    return width > NARROWEST_LANE ? width : NARROWEST_LANE;
}

struct lane *lanes_enter(struct lanes *lanes, const struct address *address,
                         const struct name *child)
{
    struct lane *lane = map_find(&lanes->all, address->bytes, address->size);
    if (lane == NULL) {
        lane = mem_alloc(sizeof(*lane));
        lane->address = *address;
        map_add(&lanes->all, &lane->key, lane->address.bytes, address->size);
    }
    if (lane->polls >= lane_width(lanes)) {
        db_parking_add(store_read(lanes->store), address, child);
        lane->has_parked = true;
        return NULL;
    }
    lane->polls++;
    return lane;
}

static void review(struct lanes *lanes, struct lane *lane, bool has_room)
{
    if (has_room && !lane->has_room) {
        TAILQ_INSERT_TAIL(&lanes->with_room, lane, node);
    } else if (!has_room && lane->has_room) {
        TAILQ_REMOVE(&lanes->with_room, lane, node);
    }
    lane->has_room = has_room;
    if (lane->polls == 0 && !lane->has_parked) {
        map_remove(&lanes->all, &lane->key);
        free(lane);
    }
}

void lanes_leave(struct lanes *lanes, struct lane *lane)
{
    if (lane != NULL) {
        lane->polls--;
        review(lanes, lane, lane->has_parked);
    }
}

struct lane *lanes_unpark(struct lanes *lanes, struct db_child *child)
{
    for (struct lane *lane = NULL; (lane = TAILQ_FIRST(&lanes->with_room)) != NULL;) {
        struct db *db = store_read(lanes->store);
        struct name name;
        if (lane->polls >= lane_width(lanes)) {
            review(lanes, lane, false);
        } else if (!db_parking_take(db, &lane->address, &name)) {
            lane->has_parked = false;
            review(lanes, lane, false);
        } else if (db_child_find(db, &name, child)) {
            lane->polls++;
            return lane;
        }
    }
    return NULL;
}

void lanes_free(struct lanes *lanes)
{
    for (struct lane *lane = NULL; (lane = map_any(&lanes->all)) != NULL;) {
        map_remove(&lanes->all, &lane->key);
        free(lane);
    }
}
