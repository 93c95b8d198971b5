/* Every combination of three subordinate hosts and an external one, interrupted at every step. */
#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/epp/plan.h"
#include "tests/unit/scratch.h"

#define HOSTS 4
#define EXTERNAL 3
#define STALE 4

/* Addresses are sets of bits. */
static const struct role {
    bool in_old;
    bool in_new;
    unsigned before;
    unsigned after;
    unsigned unpublished; /* the addresses of a host that exists and that nothing names */
    bool shared;          /* another domain names it, whether or not the zone shows that */
} ROLES[] =
    {
        {.in_old = false},
        {true, true, 1, .after = 1},
        {true, true, 1, .after = 2},
        {true, true, 1, .after = 3},
        {true, true, 3, .after = 2},
        {true, false, 1, .after = 0},
        {true, false, 3, .after = 2},
        {true, false, 1, 0, .shared = true},
        {true, false, 1, 1, .shared = true},
        {false, true, 0, .after = 1},
        {false, true, 0, 1, .unpublished = STALE},
        {false, true, 1, 2, .shared = true},
},
  EXTERNAL_ROLES[] = {{.in_old = true, .in_new = true}, {.in_old = true}, {.in_new = true}};

static struct name child;
static struct name hosts[HOSTS];

static void add_glue(struct records *records, const struct name *host, unsigned bits)
{
    for (uint8_t bit = 1; bit <= STALE; bit *= 2) {
        struct record record = record_of_address(host, &(struct address){4, {127, 0, 0, bit}}, 0);
        if (bits & bit) {
            records_add(records, &record);
        }
    }
}

static void add_ns(struct records *records, const struct name *host, bool named)
{
    struct record ns = record_of_ns(&child, host, 0);
    if (named) {
        records_add(records, &ns);
    }
}

static struct change change_of(const struct role *const roles[HOSTS])
{
    struct change change = {.child = child};
    for (size_t i = 0; i < HOSTS; i++) {
        add_ns(&change.before, &hosts[i], roles[i]->in_old);
        add_ns(&change.after, &hosts[i], roles[i]->in_new);
        add_glue(&change.before, &hosts[i], roles[i]->before);
        add_glue(&change.after, &hosts[i], roles[i]->after);
    }
    return change;
}

static struct epp_state state_of(const struct role *const roles[HOSTS], const struct change *change)
{
    struct epp_state state = {child, true, .records = records_copy(&change->before)};
    for (size_t i = 0; i < HOSTS; i++) {
        add_glue(&state.records, &hosts[i], roles[i]->unpublished);
        if (roles[i]->in_old || roles[i]->shared || roles[i]->unpublished != 0) {
            names_add(&state.hosts, &hosts[i]);
        }
        if (roles[i]->shared) {
            names_add(&state.linked_hosts, &hosts[i]);
        }
    }
    return state;
}

/* As strict as a registry. */
static void take(struct epp_state *state, const struct epp_step *step)
{
    bool exists = names_contain(&state->hosts, &step->object);
    assert_true(step->kind == EPP_UPDATE_DOMAIN || exists == (step->kind != EPP_CREATE_HOST));
    FOR_EACH (record, &step->add) {
        assert_false(records_contain(&state->records, record));
        assert_true(record->type != TYPE_NS || names_contain(&state->hosts, &record->target));
    }
    FOR_EACH (record, &step->remove) {
        assert_true(records_contain(&state->records, record));
    }
    struct records gone = records_copy(&step->remove);
    if (step->kind == EPP_CREATE_HOST) {
        names_add(&state->hosts, &step->object);
    } else if (step->kind == EPP_DELETE_HOST) {
        assert_false(epp_host_in_use(state, &step->object));
        gone = epp_glue(&state->records, &step->object);
        struct names rest = {0};
        FOR_EACH (host, &state->hosts) {
            if (!name_equal(host, &step->object)) {
                names_add(&rest, host);
            }
        }
        names_free(&state->hosts);
        state->hosts = rest;
    }
    struct records records = records_minus(&state->records, &gone);
    records_add_all(&records, &step->add);
    records_free(&state->records);
    records_free(&gone);
    state->records = records;
}

static bool covers(const struct records *records, const struct name *child_name,
                   const struct records *side)
{
    bool all = epp_same_ns(records, side, child_name);
    FOR_EACH (record, side) {
        struct record ns = record_of_ns(child_name, &record->owner, 0);
        all = all && (!records_contain(side, &ns) || records_contain(records, record));
    }
    return all;
}

/* The delegation has all the servers of one side, and no address that neither side has. */
static void assert_works(const struct change *change, const struct epp_state *state)
{
    assert_true(epp_is_on_the_way(change, state));
    assert_true(covers(&state->records, &child, &change->before) ||
                covers(&state->records, &child, &change->after));
    FOR_EACH (record, &state->records) {
        assert_true(!epp_host_in_use(state, &record->owner) ||
                    records_contain(&change->before, record) ||
                    records_contain(&change->after, record));
    }
}

/* Plans afresh after each step, as if the connection had dropped. Returns the steps taken. */
static size_t run(const struct change *change, struct epp_state *state,
                  const struct epp_layout *origin, size_t limit)
{
    size_t taken = 0;
    for (bool more = true; more && taken < limit; taken += more) {
        struct epp_plan plan = origin != NULL ? epp_plan_undo(change, state, origin, EPP_UNDO_STEPS)
                                              : epp_plan_finish(change, state);
        more = plan.count > 0;
        if (more) {
            take(state, plan.items);
            assert_works(change, state);
        }
        epp_plan_free(&plan);
    }
    return taken;
}

static enum parent_status standing(const struct change *change, const struct epp_state *state)
{
    struct error error;
    return compare_sides(change, &state->records, &error);
}

static struct epp_state state_after(const struct role *const roles[HOSTS],
                                    const struct change *change, size_t steps,
                                    struct epp_layout *first)
{
    struct epp_state state = state_of(roles, change);
    *first = epp_layout_of(&state);
    run(change, &state, NULL, steps);
    return state;
}

static void assert_as_before(const struct change *change, const struct epp_state *state)
{
    struct records published = epp_published(state, &change->before);
    assert_true(records_equal(&published, &change->before));
    records_free(&published);
}

static void check_undo(const struct role *const roles[HOSTS], const struct change *change,
                       size_t steps, bool remembers)
{
    struct epp_layout first;
    struct epp_state state = state_after(roles, change, steps, &first);
    struct epp_layout inferred = epp_layout_before(change, &state);
    if (standing(change, &state) != PARENT_OK) {
        assert_true(run(change, &state, remembers ? &first : &inferred, 20) < 20);
        assert_as_before(change, &state);
        assert_true(!remembers || (records_equal(&state.records, &first.records) &&
                                   names_equal(&state.hosts, &first.hosts)));
    }
    epp_layout_free(&inferred);
    epp_layout_free(&first);
    epp_state_free(&state);
}

/* The registry takes only the `rem` of a step, or only its `add`. */
static void check_part(const struct role *const roles[HOSTS], const struct change *change,
                       size_t steps, bool takes_rem)
{
    struct epp_layout first;
    struct epp_state state = state_after(roles, change, steps, &first);
    struct epp_plan plan = epp_plan_finish(change, &state);
    if (standing(change, &state) != PARENT_OK) {
        epp_plan_join(&plan, plan.items);
        records_free(takes_rem ? &plan.items->add : &plan.items->remove);
        take(&state, plan.items);
        assert_true(epp_is_between(change, &state));
        struct epp_plan undo = epp_plan_undo(change, &state, &first, EPP_UNDO_PARTS);
        FOR_EACH (step, &undo) {
            take(&state, step);
        }
        assert_as_before(change, &state);
        epp_plan_free(&undo);
    }
    epp_plan_free(&plan);
    epp_layout_free(&first);
    epp_state_free(&state);
}

static void check(const struct role *const roles[HOSTS])
{
    struct change change = change_of(roles);
    struct epp_state state = state_of(roles, &change);
    size_t steps = run(&change, &state, NULL, 20);
    assert_true(steps < 20);
    assert_int_equal(standing(&change, &state), PARENT_OK);
    for (size_t i = 0; i < EXTERNAL; i++) {
        const struct records *kept =
            roles[i]->shared && !roles[i]->in_new ? &change.before : &change.after;
        assert_true(epp_same_glue(&state.records, kept, &hosts[i]));
        assert_int_equal(names_contain(&state.hosts, &hosts[i]),
                         roles[i]->shared || roles[i]->after != 0);
    }
    assert_true(names_contain(&state.hosts, &hosts[EXTERNAL]));
    for (size_t taken = 1; taken < steps; taken++) {
        check_undo(roles, &change, taken, true);
        check_undo(roles, &change, taken, false);
    }
    /* Two subordinate hosts are enough here, and take a twelfth of the time. */
    for (size_t taken = 0; roles[0] == ROLES && taken < steps; taken++) {
        check_part(roles, &change, taken, true);
        check_part(roles, &change, taken, false);
    }
    epp_state_free(&state);
    change_free(&change);
}

static void any_change_can_be_finished_or_undone_from_any_step(void **state)
{
    (void)state;
    static const char *const NAMES[] = {"shop.example", "a.shop.example", "b.shop.example",
                                        "ns.myshop.example"};
    for (size_t i = 0; i < HOSTS; i++) {
        assert_true(name_parse(&hosts[i], NAMES[i]));
    }
    child = hosts[0];
    const size_t count = COUNT_OF(ROLES);
    for (size_t n = 0; n < count * count * count * COUNT_OF(EXTERNAL_ROLES); n++) {
        const struct role *roles[] = {&ROLES[n % count], &ROLES[n / count % count],
                                      &ROLES[n / count / count % count],
                                      &EXTERNAL_ROLES[n / count / count / count]};
        check(roles);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_change_can_be_finished_or_undone_from_any_step),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
