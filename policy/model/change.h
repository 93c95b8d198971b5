/* A change to one delegation, as it is journalled, written and audited. */
#pragma once

#include "policy/base/digest.h"
#include "policy/model/record.h"

/* Both sides are whole: the child's NS and DS sets, and all glue of change_hosts(). `before` is
 * what the decision rested on, so a set that it lacks must be absent from the parent. The DS set
 * is the same on both sides. The change owns its records. */
struct change {
    struct name child;
    struct records before;
    struct records after;
};

/* The caller frees what these return. */
struct records change_added(const struct change *change);
struct records change_removed(const struct change *change);

/* The hosts at or below the child that either side's NS set names. */
struct names change_hosts(const struct change *change);

/* The part of `records` that a change with these hosts covers. */
struct records change_scope(const struct name *child, const struct names *hosts,
                            const struct records *records);

bool change_is_empty(const struct change *change);

/* Whether the two sides differ in the set of this owner and type. */
bool change_touches(const struct change *change, const struct name *owner, uint16_t type);

/* What an approval is for: both sides' NS and glue, without TTLs. */
struct digest change_digest(const struct change *change);

/* Appends the records, without TTLs and DS, to what is to be hashed. */
void change_hash_records(const struct records *records, struct buffer *input);

void change_free(struct change *change);
