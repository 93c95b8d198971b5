/* The difference between two generations of a parent's records. */
#pragma once

#include "db/parents.h"
#include "policy/model/record.h"

/* Appends one record to a difference: a byte that is 1 for add and 0 for remove, then the record
 * as record_pack writes it. */
void difference_add(struct buffer *difference, bool add, const struct record *record);

/* Reads the step at *at and moves past it. True for add. */
bool difference_read(const struct buffer *difference, size_t *at, struct record *record);

/* A comparison of two generations, which can span transactions. Start `from` at the zone. */
struct comparison {
    const struct db_parent *live;
    int64_t newer; /* the generation; 0 for an empty one */
    /* Optional. `newer` has only the owners for which this holds, and the others are as they were.
     */
    bool (*covers)(const void *context, const struct name *owner);
    const void *context;
    struct name from;
    bool done;

    int64_t children;     /* that the parent will have, or its registrations */
    int64_t had_off;      /* registrations that said off */
    int64_t off;          /* and those that will */
    struct name repeated; /* a name with two registrations; of size 0 if there is none */
    struct name hider;    /* the last of those, or the last DNAME */
};

/* Appends what turns the one into the other, unless `difference` is NULL. It stops soon after
 * `limit` records, but never within a child. */
void db_difference_next(struct db *db, struct comparison *comparison, int64_t limit,
                        struct buffer *difference);
