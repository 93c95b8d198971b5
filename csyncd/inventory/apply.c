#include "csyncd/inventory/apply.h"

#include "csyncd/inventory/edits.h"
#include "csyncd/inventory/registrations.h"
#include "db/children.h"
#include "db/difference.h"
#include "db/inventory.h"
#include "policy/decide.h"

#define CHILDREN_PER_WALK 5000

struct step {
    bool add;
    struct record record;
};

/* Where the steps of one version begin in the difference. */
struct places {
    size_t *items;
    size_t count;
};

static struct step read_step(const struct buffer *difference, size_t *at)
{
    struct step step;
    step.add = difference_read(difference, at, &step.record);
    return step;
}

static struct step step_at(const struct buffer *difference, size_t place)
{
    return read_step(difference, &place);
}

void apply_plainly(struct db *db, const struct db_parent *parent, const struct buffer *difference)
{
    for (size_t at = 0; at < difference->size;) {
        struct step step = read_step(difference, &at);
        db_inventory_add(db, parent, &step.record);
    }
}

/* By owner. The steps of one owner keep their order. */
static int compare_places(const void *left, const void *right, void *difference)
{
    size_t a = *(const size_t *)left;
    size_t b = *(const size_t *)right;
    struct step first = step_at(difference, a);
    struct step second = step_at(difference, b);
    int order = name_compare(&first.record.owner, &second.record.owner);
    return order != 0 ? order : (a > b) - (a < b);
}

static void take_steps(const struct application *application, const struct buffer *difference,
                       const struct places *places, bool of_damage)
{
    FOR_EACH (place, places) {
        struct step step = step_at(difference, *place);
        if ((step.record.type == TYPE_DAMAGE) == of_damage) {
            (step.add ? db_inventory_add : db_inventory_remove)(application->db,
                                                                application->parent, &step.record);
        }
    }
}

static int64_t count_children(const struct application *application, const struct name *top,
                              bool reconcile)
{
    struct inventory_walk walk = {
        .top = *top, .others = application->others, .on_added = registrations_follow};
    while (!walk.done && !db_failed(application->db)) {
        if (reconcile) {
            db_inventory_reconcile(application->db, application->parent, &walk, CHILDREN_PER_WALK,
                                   application->now);
        } else {
            db_inventory_count(application->db, application->parent, &walk, CHILDREN_PER_WALK);
        }
    }
    return walk.children;
}

/* Where nested parents both delegate a name, only one of them speaks for it. */
static bool speaks_for(const struct application *application, const struct name *name)
{
    struct db_child child;
    return application->others->count == 0 || (db_child_find(application->db, name, &child) &&
                                               child.parent == application->parent->id);
}

static enum reason admission(const struct delegation *delegation)
{
    struct verdict verdict;
    return policy_admits(delegation, &verdict) ? REASON_NONE : verdict.reason;
}

static int64_t apply_to_child(const struct application *application, const struct name *child,
                              const struct buffer *difference, const struct places *places)
{
    struct db *db = application->db;
    struct delegation before;
    struct delegation after;
    db_inventory_delegation(db, application->parent, child, &before);
    take_steps(application, difference, places, true);
    if (!application->recurs || !db_inventory_has_damage(db, application->parent, child)) {
        take_steps(application, difference, places, false);
    }
    bool stays = db_inventory_delegation(db, application->parent, child, &after);
    if (stays && speaks_for(application, child)) {
        if (admission(&before) != admission(&after)) {
            db_child_wake(db, child, application->now);
        }
        if (!before.is_cut_short && !after.is_cut_short) {
            edits_notice_in_source(db, child, &before.records, &after.records, application->now);
        }
    }
    if (stays && application->recurs) {
        registrations_follow(db, application->parent->id, child, application->now);
    }
    delegation_free(&before);
    delegation_free(&after);
    return stays ? 0 : count_children(application, child, true) - 1;
}

static int64_t apply_to_registration(const struct application *application,
                                     const struct name *domain, const struct buffer *difference,
                                     struct places *rest)
{
    int64_t gained = 0;
    for (; rest->count > 0; rest->items++, rest->count--) {
        struct step step = step_at(difference, rest->items[0]);
        if (!name_equal(&step.record.owner, domain)) {
            break;
        }
        (step.add ? db_inventory_add : db_inventory_remove)(application->db, application->parent,
                                                            &step.record);
        gained += step.add ? 1 : -1;
    }
    registrations_follow(application->db, -application->parent->id, domain, application->now);
    return gained;
}

/* The first of the steps, and those that belong with it, leave `rest`. */
static int64_t apply_next(const struct application *application, const struct buffer *difference,
                          struct places *rest)
{
    struct step first = step_at(difference, rest->items[0]);
    const struct record *record = &first.record;
    if (db_parent_is_registrations(application->parent)) {
        return apply_to_registration(application, &record->owner, difference, rest);
    }
    struct name top;
    bool in_child =
        db_inventory_child_of(application->db, application->parent, &record->owner, &top);
    bool makes_cut = first.add && record->type == TYPE_NS &&
                     name_is_below(&record->owner, &application->parent->zone);
    top = in_child ? top : record->owner;
    struct places places = {rest->items, 1};
    for (; (in_child || makes_cut) && places.count < rest->count; places.count++) {
        struct step next = step_at(difference, rest->items[places.count]);
        if (!name_is_within(&next.record.owner, &top)) {
            break;
        }
    }
    *rest = (struct places){rest->items + places.count, rest->count - places.count};
    if (in_child) {
        return apply_to_child(application, &top, difference, &places);
    }
    bool moves_children = makes_cut || record->type == TYPE_DNAME;
    int64_t had = moves_children ? count_children(application, &top, false) : 0;
    take_steps(application, difference, &places, true);
    take_steps(application, difference, &places, false);
    return moves_children ? count_children(application, &top, true) - had : 0;
}

int64_t apply_difference(const struct application *application, const struct buffer *difference)
{
    int64_t gained = 0;
    /* One version at a time, so that a child which leaves and returns is seen to leave. */
    for (size_t at = 0; at < difference->size; at++) {
        struct places places = {0};
        for (; at < difference->size && difference->data[at] != NEXT_VERSION;
             read_step(difference, &at)) {
            *LIST_ADD(&places) = at;
        }
        if (places.count > 1) {
            qsort_r(places.items, places.count, sizeof(*places.items), compare_places,
                    (void *)difference);
        }
        for (struct places rest = places; rest.count > 0;) {
            gained += apply_next(application, difference, &rest);
        }
        free(places.items);
    }
    return gained;
}
