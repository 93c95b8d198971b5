#include "csyncd/parent/primary/update_plan.h"

static void add_step(struct update_plan *plan, enum update_action action, const struct name *owner,
                     uint16_t type)
{
    *LIST_ADD(plan) = (struct update_step){action, {.owner = *owner, .type = type}};
}

static void add_steps(struct update_plan *plan, enum update_action action,
                      const struct records *set)
{
    FOR_EACH (record, set) {
        *LIST_ADD(plan) = (struct update_step){action, *record};
    }
}

static void require(struct update_plan *plan, const struct records *records,
                    const struct name *owner, uint16_t type)
{
    struct records set = records_find(records, owner, type);
    if (set.count == 0) {
        add_step(plan, UPDATE_REQUIRE_ABSENT, owner, type);
    }
    add_steps(plan, UPDATE_REQUIRE, &set);
}

/* Whole sets, since PowerDNS mishandles the deletion of a single NS record. */
static void replace(struct update_plan *plan, const struct change *change, const struct name *owner,
                    uint16_t type)
{
    if (!change_touches(change, owner, type)) {
        return;
    }
    if (records_find(&change->before, owner, type).count > 0) {
        add_step(plan, UPDATE_DELETE_SET, owner, type);
    }
    struct records set = records_find(&change->after, owner, type);
    add_steps(plan, UPDATE_ADD, &set);
}

struct update_plan update_plan_probe(const struct name *child, const struct names *hosts,
                                     const struct records *records)
{
    struct update_plan plan = {0};
    require(&plan, records, child, TYPE_NS);
    FOR_EACH (host, hosts) {
        require(&plan, records, host, TYPE_A);
        require(&plan, records, host, TYPE_AAAA);
    }
    return plan;
}

struct update_plan update_plan_change(const struct change *change)
{
    struct names hosts = change_hosts(change);
    struct update_plan plan = update_plan_probe(&change->child, &hosts, &change->before);
    require(&plan, &change->before, &change->child, TYPE_DS);
    replace(&plan, change, &change->child, TYPE_NS);
    FOR_EACH (host, &hosts) {
        replace(&plan, change, host, TYPE_A);
        replace(&plan, change, host, TYPE_AAAA);
    }
    names_free(&hosts);
    return plan;
}
