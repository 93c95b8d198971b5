/* The state of each parent's inventory. The schema explains the fields. */
#pragma once

#include "db/db.h"
#include "policy/model/name.h"

#define NOT_HELD (-1)

/* The origin of registrations once a file has been read whole. */
#define REGISTRATIONS_READ "file"

struct db_parent {
    int64_t id;
    struct name zone;
    int64_t generation;
    char origin[80];
    char version[128];
    int64_t children;
    bool reconciled;
    int64_t loaded_at;
    int64_t refreshed_at;
    char error[512];
    int64_t held;
    int64_t accepted;
    char halted[512];
};

struct db_parents {
    struct db_parent *items;
    size_t count;
};

bool db_parent_find(struct db *db, const struct name *zone, struct db_parent *parent);
bool db_parent_by_id(struct db *db, int64_t id, struct db_parent *parent);

/* All that were ever configured. The caller frees the items. */
struct db_parents db_parents_all(struct db *db);

/* Adds the parent if it is new. */
void db_parent_register(struct db *db, const struct name *zone, struct db_parent *parent);

/* The state of a parent's registrations file, whose `children` are its rows. */
bool db_parent_registrations(struct db *db, int64_t parent, struct db_parent *registrations);
void db_parent_add_registrations(struct db *db, int64_t parent);

static inline bool db_parent_is_registrations(const struct db_parent *state)
{
    return state->id < 0;
}

void db_parent_save(struct db *db, const struct db_parent *parent);

/* A generation that no parent has used. */
int64_t db_parent_new_generation(struct db *db, const struct db_parent *parent);

void db_parent_count_change(struct db *db, int64_t parent, const struct name *child, int64_t now);

/* Changes applied in the last hour, and those in the journal. */
int64_t db_parent_changes_last_hour(struct db *db, int64_t parent, int64_t now);
int64_t db_child_changes_last_hour(struct db *db, const struct name *child, int64_t now);
