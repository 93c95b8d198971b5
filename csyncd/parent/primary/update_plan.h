/* What an UPDATE says, for both the wire and an nsupdate script. */
#pragma once

#include "policy/model/change.h"

/* The prerequisites come first. */
enum update_action {
    UPDATE_REQUIRE,        /* the set is exactly its records with this action (RFC 2136 §2.4.2) */
    UPDATE_REQUIRE_ABSENT, /* §2.4.3; only the record's owner and type count */
    UPDATE_DELETE_SET,     /* §2.5.2; likewise */
    UPDATE_ADD,            /* §2.5.1 */
};

struct update_step {
    enum update_action action;
    struct record record;
};

/* The caller frees `items`. */
struct update_plan {
    struct update_step *items;
    size_t count;
};

/* Has the prerequisites below, and replaces each set that differs. */
struct update_plan update_plan_change(const struct change *change);

/* Changes nothing. Requires change->before, DS included, and no CNAME where glue is to go. */
struct update_plan update_plan_prerequisites(const struct change *change);

/* Changes nothing. Requires the NS set and glue of one side of the change. */
struct update_plan update_plan_side(const struct change *change, const struct records *side);

/* Adds the prerequisite that a set is as in `records`, which may lack it. */
void update_plan_require(struct update_plan *plan, const struct records *records,
                         const struct name *owner, uint16_t type);

/* Changes nothing. Requires the child's NS set and the hosts' glue to be as in `records`. */
struct update_plan update_plan_probe(const struct name *child, const struct names *hosts,
                                     const struct records *records);
