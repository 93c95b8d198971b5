#include "db/parents.h"

#include <stdio.h>

#include "db/scratch.h"

#define HOUR_MS INT64_C(3600000)
#define SELECT_PARENT                                                                              \
    "SELECT id, (SELECT zone FROM parents WHERE id = abs(own.id)), generation, origin, version, "  \
    "children, reconciled, loaded_at,"                                                             \
    " refreshed_at, error, held, accepted, halted FROM parents AS own "

static bool read_parent(struct db *db, sqlite3_stmt *query, struct db_parent *parent)
{
    *parent = (struct db_parent){.zone = NAME_ROOT, .held = NOT_HELD, .accepted = NOT_HELD};
    if (!sql_next(db, query)) {
        return false;
    }
    parent->id = sql_int(query, 0);
    parent->zone = sql_name(db, query, 1);
    parent->generation = sql_int(query, 2);
    sql_copy_text(query, 3, parent->origin, sizeof(parent->origin));
    sql_copy_text(query, 4, parent->version, sizeof(parent->version));
    parent->children = sql_int(query, 5);
    parent->reconciled = sql_int(query, 6);
    parent->loaded_at = sql_int(query, 7);
    parent->refreshed_at = sql_int(query, 8);
    sql_copy_text(query, 9, parent->error, sizeof(parent->error));
    parent->held = sql_int(query, 10);
    parent->accepted = sql_int(query, 11);
    sql_copy_text(query, 12, parent->halted, sizeof(parent->halted));
    sql_end(query);
    return true;
}

bool db_parent_find(struct db *db, const struct name *zone, struct db_parent *parent)
{
    return read_parent(db, sql_query(db, SELECT_PARENT "WHERE zone = ?", "n", zone), parent);
}

bool db_parent_by_id(struct db *db, int64_t id, struct db_parent *parent)
{
    return read_parent(db, sql_query(db, SELECT_PARENT "WHERE id = ?", "i", id), parent);
}

struct db_parents db_parents_all(struct db *db)
{
    struct db_parents all = {0};
    struct db_parent parent = {0};
    while (read_parent(db, sql_query(db, SELECT_PARENT "WHERE id > ? ORDER BY id", "i", parent.id),
                       &parent)) {
        *LIST_ADD(&all) = parent;
    }
    return all;
}

void db_parent_register(struct db *db, const struct name *zone, struct db_parent *parent)
{
    sql_run(db, "INSERT OR IGNORE INTO parents (zone) VALUES (?)", "n", zone);
    db_parent_find(db, zone, parent);
}

bool db_parent_registrations(struct db *db, int64_t parent, struct db_parent *registrations)
{
    return db_parent_by_id(db, -parent, registrations);
}

void db_parent_add_registrations(struct db *db, int64_t parent)
{
    /* No name has such a key. */
    sql_run(db,
            "INSERT OR IGNORE INTO parents (id, zone) SELECT -id, CAST(zone || 'registrations' AS "
            "BLOB) FROM parents WHERE id = ?",
            "i", parent);
    struct db_parent registrations;
    if (db_parent_registrations(db, parent, &registrations) && registrations.generation == 0) {
        registrations.generation = db_parent_new_generation(db, &registrations);
        db_parent_save(db, &registrations);
    }
}

void db_parent_save(struct db *db, const struct db_parent *parent)
{
    sql_run(db,
            "UPDATE parents SET generation = ?, origin = ?, version = ?, children = ?,"
            " reconciled = ?, loaded_at = ?, refreshed_at = ?, error = ?, held = ?, accepted = ?,"
            " halted = ? WHERE id = ?",
            "ittidiitiiti", parent->generation, parent->origin, parent->version, parent->children,
            parent->reconciled, parent->loaded_at, parent->refreshed_at, parent->error,
            parent->held, parent->accepted, parent->halted, parent->id);
}

int64_t db_parent_new_generation(struct db *db, const struct db_parent *parent)
{
    scratch_need_all(db); /* a whole load is compared with all that there is */
    int64_t generation = sql_number(db, "SELECT max(last_generation) + 1 FROM parents", "");
    sql_run(db, "UPDATE parents SET last_generation = ? WHERE id = ?", "ii", generation,
            parent->id);
    return generation;
}

void db_parent_count_change(struct db *db, int64_t parent, const struct name *child, int64_t now)
{
    sql_run(db, "DELETE FROM recent_changes WHERE parent = ? AND time <= ?", "ii", parent,
            now - HOUR_MS);
    sql_run(db, "INSERT INTO recent_changes VALUES (?, ?, ?)", "iin", parent, now, child);
}

int64_t db_parent_changes_last_hour(struct db *db, int64_t parent, int64_t now)
{
    /* The upper end keeps a clock that was set back from blocking changes for long. */
    return sql_number(db,
                      "SELECT (SELECT count(*) FROM recent_changes"
                      "        WHERE parent = ?1 AND time > ?2 AND time < ?3)"
                      "     + (SELECT count(*) FROM journal"
                      "        WHERE parent = ?1 AND shelved_at = 0 AND created_at > ?2)",
                      "iii", parent, now - HOUR_MS, now + HOUR_MS);
}

int64_t db_child_changes_last_hour(struct db *db, const struct name *child, int64_t now)
{
    return sql_number(
        db, "SELECT count(*) FROM recent_changes WHERE child = ? AND time > ? AND time < ?", "nii",
        child, now - HOUR_MS, now + HOUR_MS);
}
