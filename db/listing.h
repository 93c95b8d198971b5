/* Searching and counting children, at a cost that follows the answer and not the zone. */
#pragma once

#include "db/children.h"
#include "db/pending.h"

struct child_filter {
    struct db_ids parents; /* only their children; whoever fills it in frees the items */
    enum outcome outcome;  /* from here on, zero matches all */
    enum reason reason;
    const char *registrar;
    bool locked; /* only those with a lock, or whose registration says `off` */
};

/* The first `limit` names past `after`, in canonical order. The caller frees them. */
struct names db_listing_search(struct db *db, const struct child_filter *filter,
                               const struct name *after, int64_t limit);

/* It stops at `limit`. */
int64_t db_listing_count(struct db *db, const struct child_filter *filter, int64_t limit);

/* This one reads every overdue row. */
int64_t db_listing_count_due(struct db *db, const struct db_ids *parents, int64_t now);

/* Whether any child or audit entry has this registrar. */
bool db_listing_knows_registrar(struct db *db, const char *registrar);
