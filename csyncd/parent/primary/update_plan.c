#include "csyncd/parent/primary/update_plan.h"

#include "csyncd/parent/common/compare.h"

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

void update_plan_require(struct update_plan *plan, const struct records *records,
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
    update_plan_require(&plan, records, child, TYPE_NS);
    FOR_EACH (host, hosts) {
        update_plan_require(&plan, records, host, TYPE_A);
        update_plan_require(&plan, records, host, TYPE_AAAA);
    }
    return plan;
}

struct update_plan update_plan_side(const struct change *change, const struct records *side)
{
    struct names hosts = compare_hosts(change);
    struct update_plan plan = update_plan_probe(&change->child, &hosts, side);
    names_free(&hosts);
    return plan;
}

static bool gets_set(const struct change *change, const struct name *owner, uint16_t type)
{
    return change_touches(change, owner, type) &&
           records_find(&change->after, owner, type).count > 0;
}

struct update_plan update_plan_prerequisites(const struct change *change)
{
    struct update_plan plan = update_plan_side(change, &change->before);
    update_plan_require(&plan, &change->before, &change->child, TYPE_DS);
    struct names hosts = compare_hosts(change);
    FOR_EACH (host, &hosts) {
        /* Beside a CNAME, a primary drops the glue and makes the rest (RFC 2136 §3.4.2.2). */
        if (gets_set(change, host, TYPE_A) || gets_set(change, host, TYPE_AAAA)) {
            add_step(&plan, UPDATE_REQUIRE_ABSENT, host, TYPE_CNAME);
        }
    }
    names_free(&hosts);
    return plan;
}

struct update_plan update_plan_change(const struct change *change)
{
    struct names hosts = compare_hosts(change);
    struct update_plan plan = update_plan_prerequisites(change);
    replace(&plan, change, &change->child, TYPE_NS);
    FOR_EACH (host, &hosts) {
        replace(&plan, change, host, TYPE_A);
        replace(&plan, change, host, TYPE_AAAA);
    }
    names_free(&hosts);
    return plan;
}
