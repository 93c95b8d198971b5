/* What proofs by NSEC and by NSEC3 have in common. */
#pragma once

#include "csyncd/dnssec/check.h"

/* One NSEC or NSEC3 record. */
struct denial {
    struct rrset *set;
    const uint8_t *bitmap;
    size_t bitmap_size;
};

/* Whether the set could belong to the zone's chain of this type. */
bool denial_is_usable(const struct check *check, const struct rrset *set, uint16_t type);

/* A denial counts for nothing until this has passed. The functions below call it themselves. */
bool denial_verify(struct check *check, const struct denial *denial);

/* Concludes the check from the denial that belongs to `name`, which is the question's name or the
 * wildcard that stands for it. */
bool denial_of_type(struct check *check, const struct denial *denial, const struct name *name);

/* Whether the zone speaks for the names below `name`, to which the denial belongs. */
bool denial_reaches_below(struct check *check, const struct denial *denial,
                          const struct name *name);

/* Fails the check for want of a denial that shows that `name` does not exist. */
bool denial_missing(struct check *check, uint16_t type, const struct name *name);

/* The wildcard below an ancestor of the question's name. */
struct name denial_wildcard(const struct name *encloser);
