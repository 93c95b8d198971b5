/* The parents' records, and the children that follow from them. */
#pragma once

#include "db/parents.h"
#include "policy/model/delegation.h"

#define MAX_DELEGATION_RECORDS 4096

/* These work on parent->generation, which need not be the live one. */
void db_inventory_add(struct db *db, const struct db_parent *parent, const struct record *record);
void db_inventory_remove(struct db *db, const struct db_parent *parent,
                         const struct record *record);

/* Deletes up to `limit` records of generations that are neither live nor being loaded. True if
 * there may be more. */
bool db_inventory_discard(struct db *db, int64_t limit);

/* A walk over the children at or below `top`: every NS set below the apex that no other cut or
 * DNAME hides. It can span transactions. Zero it, then set `top`. */
struct inventory_walk {
    struct name top;
    struct name last; /* the last cut or DNAME passed; of size 0 before the first */
    bool done;
    int64_t children;
    int64_t gained;                  /* by reconciling: children added less children forgotten */
    const struct db_parents *others; /* the other configured parents, or NULL */
    void (*on_added)(struct db *db, int64_t parent, const struct name *child,
                     int64_t now); /* optional */
};

/* Moves on by up to `limit` children. */
void db_inventory_count(struct db *db, const struct db_parent *parent, struct inventory_walk *walk,
                        int64_t limit);

/* Likewise, and makes the children table match: new children are due `now`, and those that are
 * gone are forgotten. A name belongs to the innermost configured parent that delegates it. */
void db_inventory_reconcile(struct db *db, const struct db_parent *parent,
                            struct inventory_walk *walk, int64_t limit, int64_t now);

/* The child that is the name or lies above it. False if there is none. */
bool db_inventory_child_of(struct db *db, const struct db_parent *parent, const struct name *name,
                           struct name *child);

/* Whether the source has marked a name at or below the child as damaged. */
bool db_inventory_has_damage(struct db *db, const struct db_parent *parent,
                             const struct name *child);

/* Fills in all but the shared hosts, and of the locks only the registry's. False, with nothing
 * to free, if the name is no child. */
bool db_inventory_delegation(struct db *db, const struct db_parent *parent,
                             const struct name *child, struct delegation *delegation);

void db_inventory_find_shared_hosts(struct db *db, const struct db_parent *parent,
                                    struct delegation *delegation);

/* Adds the addresses that the parent has for a host, as glue or as its own data. */
void db_inventory_addresses(struct db *db, const struct db_parent *parent, const struct name *host,
                            struct records *records);

/* Whether the parent's own data makes the host a CNAME or puts it under a DNAME. */
bool db_inventory_is_alias(struct db *db, const struct db_parent *parent, const struct name *host);
