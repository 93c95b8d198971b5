/* BIND's $GENERATE: START-STOP[/STEP] OWNER [TTL] [CLASS] TYPE DATA. */
#pragma once

#include "csyncd/parent/zonefile/entry.h"

#define MAX_GENERATED (1 << 20) /* records, by one directive */

struct generator {
    struct entry template; /* a view into the directive's entry */
    int64_t next;
    int64_t stop;
    int64_t step;
};

/* `directive` has had its first word taken, and must stay as it is. There is nothing to free. */
bool generator_start(struct generator *generator, struct entry *directive, struct error *error);

/* Fills `entry` with the next record. There is one while next <= stop. */
bool generator_next(struct generator *generator, struct entry *entry, struct error *error);
