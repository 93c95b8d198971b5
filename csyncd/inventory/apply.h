/* Applies a difference to the inventory, child by child, and notices who has come, who has left,
 * and whose delegation was edited. It runs in the caller's write transaction. */
#pragma once

#include "db/parents.h"
#include "policy/base/buffer.h"

/* In a difference, this byte stands between two versions of the source. */
#define NEXT_VERSION 2

struct application {
    struct db *db;
    const struct db_parent *parent;
    const struct db_parents *others; /* the configured ones that lie above or below it */
    int64_t now;
    bool recurs; /* what is not applied comes again, so a damaged child can keep its records */
};

/* Gives the children that the parent has gained, less those it has lost. */
int64_t apply_difference(const struct application *application, const struct buffer *difference);

/* Adds the records of a first load, or of a generation that is not live. */
void apply_plainly(struct db *db, const struct db_parent *parent, const struct buffer *difference);
