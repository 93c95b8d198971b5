#include "csyncd/parent/epp/plan.h"

#include <string.h>

#include "csyncd/parent/common/compare.h"

struct epp_layout epp_layout_of(const struct epp_state *state)
{
    struct epp_layout layout = {.records = records_copy(&state->records)};
    FOR_EACH (host, &state->hosts) {
        names_add(&layout.hosts, host);
    }
    return layout;
}

void epp_layout_free(struct epp_layout *layout)
{
    records_free(&layout->records);
    names_free(&layout->hosts);
}

void epp_plan_free(struct epp_plan *plan)
{
    FOR_EACH (step, plan) {
        records_free(&step->add);
        records_free(&step->remove);
    }
    free(plan->items);
    *plan = (struct epp_plan){0};
}

static void take_set(struct records *records, const struct records *from, const struct name *owner,
                     uint16_t type)
{
    struct records old = records_find(records, owner, type);
    struct records rest = records_minus(records, &old);
    struct records wanted = records_find(from, owner, type);
    records_add_all(&rest, &wanted);
    records_free(records);
    *records = rest;
}

static void take_glue(struct records *records, const struct records *from, const struct name *host)
{
    take_set(records, from, host, TYPE_A);
    take_set(records, from, host, TYPE_AAAA);
}

static bool has_glue(const struct records *records, const struct name *host)
{
    return !epp_same_glue(records, &(struct records){0}, host);
}

/* Whether the host has the addresses of `after`, alone or beside those of `before`. */
static bool has_new_glue(const struct records *records, const struct records *before,
                         const struct records *after, const struct name *host)
{
    struct records both = records_copy(before);
    records_add_all(&both, after);
    bool found = epp_same_glue(records, after, host) || epp_same_glue(records, &both, host);
    records_free(&both);
    return found;
}

static bool has_glue_between(const struct records *records, const struct records *before,
                             const struct records *after, const struct name *host)
{
    struct records present = epp_glue(records, host);
    struct records old = epp_glue(before, host);
    bool between = true;
    FOR_EACH (record, &present) {
        between = between && (records_contain(before, record) || records_contain(after, record));
    }
    FOR_EACH (record, &old) {
        between = between && (!records_contain(after, record) || records_contain(records, record));
    }
    records_free(&old);
    records_free(&present);
    return between;
}

/* The addresses that the host has in `records` and not in `others`. */
static struct records glue_minus(const struct records *records, const struct records *others,
                                 const struct name *host)
{
    struct records glue = epp_glue(records, host);
    struct records rest = records_minus(&glue, others);
    records_free(&glue);
    return rest;
}

/* Frees the records of `other`. */
static void merge(struct epp_step *step, struct epp_step *other)
{
    records_add_all(&step->add, &other->add);
    records_add_all(&step->remove, &other->remove);
    records_free(&other->add);
    records_free(&other->remove);
}

/* Takes over the step's records. Updates of one host in a row become one, which is atomic. */
static void add_step(struct epp_plan *plan, struct epp_step step)
{
    struct epp_step *last = plan->count > 0 ? &plan->items[plan->count - 1] : NULL;
    bool is_update = step.kind == EPP_UPDATE_HOST || step.kind == EPP_UPDATE_DOMAIN;
    if (last != NULL && last->kind == step.kind && name_equal(&last->object, &step.object)) {
        merge(last, &step);
    } else if (!is_update || step.add.count > 0 || step.remove.count > 0) {
        *LIST_ADD(plan) = step;
    } else {
        records_free(&step.add);
        records_free(&step.remove);
    }
}

static void set_host(struct epp_plan *plan, const struct epp_state *state,
                     const struct records *goal, const struct name *host, bool add, bool remove)
{
    bool exists = names_contain(&state->hosts, host);
    struct epp_step step = {exists ? EPP_UPDATE_HOST : EPP_CREATE_HOST, .object = *host};
    if (add) {
        step.add = glue_minus(goal, &state->records, host);
    }
    if (remove) {
        step.remove = glue_minus(&state->records, goal, host);
    }
    add_step(plan, step);
}

/* As an attribute, a host gets other addresses by being removed and added again. */
static void swap_ns(struct epp_plan *plan, const struct epp_state *state,
                    const struct records *goal)
{
    struct epp_step step = {.kind = EPP_UPDATE_DOMAIN, .object = state->child};
    struct records present = records_find(&state->records, &state->child, TYPE_NS);
    struct records wanted = records_find(goal, &state->child, TYPE_NS);
    step.remove = records_minus(&present, &wanted);
    FOR_EACH (ns, &wanted) {
        bool stays = records_contain(&present, ns);
        if (stays && (state->host_objects || epp_same_glue(&state->records, goal, &ns->target))) {
            continue;
        }
        if (stays) {
            records_add(&step.remove, ns);
        }
        records_add(&step.add, ns);
        if (!state->host_objects) {
            take_glue(&step.add, goal, &ns->target);
        }
    }
    add_step(plan, step);
}

/* Takes over `goal`. */
static struct epp_plan plan_toward(const struct epp_state *state, struct epp_layout goal)
{
    struct epp_plan plan = {0};
    if (!state->host_objects) {
        names_free(&goal.hosts);
    }
    /* An unused host may hold anyone's addresses. So one that joins loses them before the swap,
     * and one that leaves gets them back only after it. */
    FOR_EACH (host, &goal.hosts) {
        bool named = records_have_ns(&state->records, &state->child, host);
        set_host(&plan, state, &goal.records, host,
                 !named || records_have_ns(&goal.records, &state->child, host), !named);
    }
    swap_ns(&plan, state, &goal.records);
    FOR_EACH (host, &state->hosts) {
        if (names_contain(&goal.hosts, host) &&
            records_have_ns(&state->records, &state->child, host)) {
            set_host(&plan, state, &goal.records, host,
                     !records_have_ns(&goal.records, &state->child, host), true);
        } else if (!names_contain(&goal.hosts, host) && !epp_host_in_use(state, host)) {
            add_step(&plan, (struct epp_step){.kind = EPP_DELETE_HOST, .object = *host});
        }
    }
    epp_layout_free(&goal);
    return plan;
}

/* Whether the host has left the NS set, nothing uses it, and nobody has edited it since. */
static bool is_left_over(const struct change *change, const struct epp_state *state,
                         const struct name *host)
{
    return name_is_within(host, &change->child) &&
           records_have_ns(&change->before, &change->child, host) &&
           !records_have_ns(&change->after, &change->child, host) &&
           !epp_host_in_use(state, host) && epp_same_glue(&state->records, &change->before, host);
}

struct epp_plan epp_plan_finish(const struct change *change, const struct epp_state *state)
{
    struct epp_layout goal = {.records = records_copy(&state->records)};
    take_set(&goal.records, &change->after, &change->child, TYPE_NS);
    /* Until the rest is done, undoing may need the hosts that have left. */
    struct error ignored;
    bool done = compare_sides(change, &state->records, &ignored) == PARENT_OK;
    FOR_EACH (host, &state->hosts) {
        bool left_over = done && is_left_over(change, state, host);
        if (left_over) {
            take_glue(&goal.records, &change->after, host);
        }
        if (!left_over || has_glue(&change->after, host)) {
            names_add(&goal.hosts, host);
        }
    }
    struct records after = records_find(&change->after, &change->child, TYPE_NS);
    FOR_EACH (ns, &after) {
        names_add(&goal.hosts, &ns->target);
        take_glue(&goal.records, &change->after, &ns->target);
    }
    return plan_toward(state, goal);
}

struct epp_plan epp_plan_undo(const struct change *change, const struct epp_state *state,
                              const struct epp_layout *origin, enum epp_undo extent)
{
    const struct name *child = &change->child;
    struct epp_layout goal = {.records = records_copy(&state->records)};
    if (extent != EPP_UNDO_HOSTS) {
        take_set(&goal.records, &change->before, child, TYPE_NS);
    }
    struct names hosts = records_hosts(&change->before);
    FOR_EACH (host, &state->hosts) {
        names_add(&hosts, host);
    }
    FOR_EACH (host, &hosts) {
        bool was_named = records_have_ns(&change->before, child, host);
        bool is_ours = records_have_ns(&change->after, child, host) &&
                       (was_named || !records_have_ns(&goal.records, child, host)) &&
                       (extent == EPP_UNDO_PARTS ? has_glue_between : has_new_glue)(
                           &state->records, &origin->records, &change->after, host);
        if (is_ours && !was_named && !names_contain(&origin->hosts, host)) {
            continue;
        }
        if (is_ours || (was_named && !state->host_objects && !epp_host_in_use(state, host))) {
            take_glue(&goal.records, &origin->records, host);
        }
        if (names_contain(&state->hosts, host)) {
            names_add(&goal.hosts, host);
        }
    }
    names_free(&hosts);
    return plan_toward(state, goal);
}

bool epp_plan_join(struct epp_plan *plan, struct epp_step *step)
{
    struct epp_step *end = plan->items + plan->count;
    for (struct epp_step *later = step + 1; step->kind == EPP_UPDATE_HOST && later < end; later++) {
        if (later->kind == EPP_UPDATE_HOST && name_equal(&later->object, &step->object)) {
            merge(step, later);
            memmove(later, later + 1, (size_t)(end - later - 1) * sizeof(*later));
            plan->count--;
            return true;
        }
    }
    return false;
}

struct epp_layout epp_layout_before(const struct change *change, const struct epp_state *state)
{
    struct epp_layout layout = epp_layout_of(state);
    FOR_EACH (record, &change->before) {
        if (record_is_address(record)) {
            take_glue(&layout.records, &change->before, &record->owner);
        }
    }
    return layout;
}

static bool host_is_on_the_way(const struct change *change, const struct epp_state *state,
                               const struct name *host)
{
    bool was_named = records_have_ns(&change->before, &change->child, host);
    bool is_named = records_have_ns(&state->records, &change->child, host);
    bool as_before = epp_same_glue(&state->records, &change->before, host);
    if (!records_have_ns(&change->after, &change->child, host)) {
        return as_before || !is_named;
    }
    if (was_named) {
        return as_before || has_new_glue(&state->records, &change->before, &change->after, host);
    }
    return epp_same_glue(&state->records, &change->after, host) ||
           (!is_named && (as_before || !epp_host_in_use(state, host)));
}

bool epp_is_on_the_way(const struct change *change, const struct epp_state *state)
{
    bool on_the_way = epp_same_ns(&state->records, &change->before, &change->child) ||
                      epp_same_ns(&state->records, &change->after, &change->child);
    struct names hosts = change_hosts(change);
    FOR_EACH (host, &hosts) {
        on_the_way = on_the_way && host_is_on_the_way(change, state, host);
    }
    names_free(&hosts);
    return on_the_way;
}

bool epp_is_between(const struct change *change, const struct epp_state *state)
{
    const struct records *before = &change->before;
    const struct records *after = &change->after;
    bool between = true;
    struct records present = records_find(&state->records, &change->child, TYPE_NS);
    FOR_EACH (ns, &present) {
        between = between && (records_contain(before, ns) || records_contain(after, ns)) &&
                  has_glue_between(&state->records, before, after, &ns->target);
    }
    struct records old = records_find(before, &change->child, TYPE_NS);
    FOR_EACH (ns, &old) {
        bool kept = records_contain(after, ns) &&
                    (state->host_objects || epp_same_glue(before, after, &ns->target));
        between = between && (!kept || records_contain(&present, ns));
    }
    return between;
}

bool epp_lost_readded_hosts(const struct change *change, const struct epp_state *state)
{
    struct records expected = {0};
    struct records after = records_find(&change->after, &change->child, TYPE_NS);
    FOR_EACH (ns, &after) {
        if (!records_contain(&change->before, ns) ||
            epp_same_glue(&change->before, &change->after, &ns->target)) {
            records_add(&expected, ns);
        }
    }
    bool lost = !state->host_objects && expected.count < after.count &&
                epp_same_ns(&state->records, &expected, &change->child);
    records_free(&expected);
    return lost;
}
