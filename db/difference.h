/* The difference between two generations of a parent's records. */
#pragma once

#include "db/parents.h"
#include "policy/model/record.h"

/* Appends one record to a difference: a byte that is 1 for add and 0 for remove, then the record
 * as record_pack writes it. */
void difference_add(struct buffer *difference, bool add, const struct record *record);

/* Appends what turns `live` into `newer` from the name *from on, and moves that on. It stops soon
 * after `limit` records, but never within a child. False once the end is reached. */
bool db_difference_next(struct db *db, const struct db_parent *live, const struct db_parent *newer,
                        struct name *from, int64_t limit, struct buffer *difference);
