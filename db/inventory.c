#include "db/inventory.h"

#include "db/children.h"
#include "db/scratch.h"
#include "policy/base/spread.h"

#define LARGE_PARENT 10000
#define SELECT_RECORDS "SELECT owner, type, ttl, data FROM records WHERE generation = ? AND "

/* Only such hosts are indexed, since only their glue can be someone else's to remove. */
static bool names_foreign_host(const struct db_parent *parent, const struct record *record)
{
    return record->type == TYPE_NS && name_is_below(&record->target, &parent->zone) &&
           (!name_is_within(&record->target, &record->owner) ||
            name_equal(&record->owner, &parent->zone));
}

void db_inventory_add(struct db *db, const struct db_parent *parent, const struct record *record)
{
    sql_run(db, "INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?, ?, nullif(?, 0))", "indbid",
            parent->generation, &record->owner, record->type, record->data, (size_t)record->size,
            (int64_t)record->ttl, names_foreign_host(parent, record));
}

void db_inventory_remove(struct db *db, const struct db_parent *parent, const struct record *record)
{
    sql_run(db, "DELETE FROM records WHERE generation = ? AND owner = ? AND type = ? AND data = ?",
            "indb", parent->generation, &record->owner, record->type, record->data,
            (size_t)record->size);
}

bool db_inventory_discard(struct db *db, int64_t limit)
{
    int64_t generation = 0;
    do {
        generation =
            sql_number(db, "SELECT generation FROM records WHERE generation > ? ORDER BY 1 LIMIT 1",
                       "i", generation);
    } while (generation != 0 &&
             sql_number(db, "SELECT count(*) FROM parents WHERE ? IN (generation, last_generation)",
                        "i", generation) > 0);
    return generation != 0 &&
           sql_run(db,
                   "DELETE FROM records WHERE generation = ?1 AND owner <= (SELECT max(owner) FROM"
                   " (SELECT owner FROM records WHERE generation = ?1 ORDER BY owner LIMIT ?2))",
                   "ii", generation, limit) > 0;
}

static bool has_type(struct db *db, const struct db_parent *parent, const struct name *owner,
                     uint16_t type)
{
    return sql_number(db, "SELECT 1 FROM records WHERE generation = ? AND owner = ? AND type = ?",
                      "ind", parent->generation, owner, type);
}

/* TYPE_NS or TYPE_DNAME for the topmost cut or DNAME above the name, or 0 if there is none. */
static uint16_t hidden_by(struct db *db, const struct db_parent *parent, const struct name *name)
{
    unsigned apex = name_labels(&parent->zone);
    for (unsigned labels = apex; labels < name_labels(name); labels++) {
        struct name above = name_suffix(name, labels);
        if (labels > apex && has_type(db, parent, &above, TYPE_NS)) {
            return TYPE_NS;
        }
        if (has_type(db, parent, &above, TYPE_DNAME)) {
            return TYPE_DNAME;
        }
    }
    return 0;
}

static struct key walk_position(const struct inventory_walk *walk)
{
    return walk->last.size == 0 ? key_of(&walk->top) : key_after_subtree(&walk->last);
}

/* The next children, in canonical order. The caller frees them. */
static struct names walk_on(struct db *db, const struct db_parent *parent,
                            struct inventory_walk *walk, int64_t limit)
{
    struct names found = {0};
    walk->done = true;
    if (hidden_by(db, parent, &walk->top) != 0) {
        return found;
    }
    if (walk->last.size == 0) {
        scratch_need_subtree(db, &walk->top);
    }
    struct key from = walk_position(walk);
    struct key end = key_after_subtree(&walk->top);
    sqlite3_stmt *query = sql_query(db,
                                    "SELECT owner, type FROM records WHERE generation = ? AND"
                                    " owner >= ? AND owner < ? AND +type IN (2, 39)"
                                    " ORDER BY owner, type",
                                    "ikk", parent->generation, &from, &end);
    while (walk->done && sql_next(db, query)) {
        struct name owner = sql_name(db, query, 0);
        bool is_ns = sql_int(query, 1) == TYPE_NS;
        if ((walk->last.size != 0 && name_is_within(&owner, &walk->last)) ||
            (is_ns && name_equal(&owner, &parent->zone))) {
            continue;
        }
        walk->last = owner;
        if (is_ns) {
            *LIST_ADD(&found) = owner;
            walk->done = (int64_t)found.count < limit;
        }
    }
    sql_end(query);
    walk->children += (int64_t)found.count;
    return found;
}

void db_inventory_count(struct db *db, const struct db_parent *parent, struct inventory_walk *walk,
                        int64_t limit)
{
    struct names found = walk_on(db, parent, walk, limit);
    names_free(&found);
}

/* A whole parent is spread over the interval in the order of its names, so that a sweep reads and
 * writes pages one after another. A newcomer joins its neighbour, or in a small parent gets a place
 * by its name. */
static uint32_t place_for(struct db *db, const struct db_parent *parent,
                          const struct inventory_walk *walk, const struct name *child, int64_t rank)
{
    if (!name_equal(&walk->top, &parent->zone) && parent->children >= LARGE_PARENT) {
        return (uint32_t)sql_number(
            db, "SELECT place FROM children WHERE name < ? ORDER BY name DESC LIMIT 1", "n", child);
    }
    if (!name_equal(&walk->top, &parent->zone) || parent->children == 0) {
        return (uint32_t)spread(child->wire, child->size);
    }
    return (uint32_t)(spread(parent->zone.wire, parent->zone.size) +
                      ((uint64_t)rank << 32) / (uint64_t)parent->children);
}

bool db_inventory_child_of(struct db *db, const struct db_parent *parent, const struct name *name,
                           struct name *child)
{
    unsigned labels = name_is_below(name, &parent->zone) ? name_labels(name) : 0;
    for (unsigned at = name_labels(&parent->zone) + 1; at <= labels; at++) {
        *child = name_suffix(name, at);
        if (has_type(db, parent, child, TYPE_NS)) {
            return hidden_by(db, parent, child) == 0;
        }
    }
    return false;
}

/* The innermost of the other parents that delegates the child, or NULL. */
static const struct db_parent *other_parent_of(struct db *db, const struct inventory_walk *walk,
                                               const struct name *child)
{
    const struct db_parent *innermost = NULL;
    FOR_EACH (other, walk->others != NULL ? walk->others : &(struct db_parents){0}) {
        struct name cut;
        if ((innermost == NULL || other->zone.size > innermost->zone.size) &&
            db_inventory_child_of(db, other, child, &cut) && name_equal(&cut, child)) {
            innermost = other;
        }
    }
    return innermost;
}

static void add_child(struct db *db, const struct db_parent *parent, struct inventory_walk *walk,
                      const struct names *present, size_t index, int64_t now)
{
    const struct name *child = &present->items[index];
    const struct db_parent *other = other_parent_of(db, walk, child);
    if (other != NULL && other->zone.size > parent->zone.size) {
        return;
    }
    uint32_t place =
        place_for(db, parent, walk, child, walk->children - (int64_t)(present->count - index));
    walk->gained++;
    if (!db_child_add(db, parent->id, child, place, now)) {
        db_child_forget(db,
                        child); /* it was another parent's, where it may have had another holder */
        db_child_add(db, parent->id, child, place, now);
    }
    if (walk->on_added != NULL) {
        walk->on_added(db, parent->id, child, now);
    }
}

static void remove_child(struct db *db, struct inventory_walk *walk, const struct name *child,
                         int64_t now)
{
    const struct db_parent *other = other_parent_of(db, walk, child);
    walk->gained--;
    db_child_forget(db, child);
    if (other != NULL) {
        db_child_add(db, other->id, child, (uint32_t)spread(child->wire, child->size), now);
    }
    if (other != NULL && walk->on_added != NULL) {
        walk->on_added(db, other->id, child, now);
    }
}

void db_inventory_reconcile(struct db *db, const struct db_parent *parent,
                            struct inventory_walk *walk, int64_t limit, int64_t now)
{
    struct name start = walk->last;
    struct key from = walk_position(walk);
    struct names present = walk_on(db, parent, walk, limit);
    struct key end = walk->done ? key_after_subtree(&walk->top) : walk_position(walk);

    struct names known = {0};
    sqlite3_stmt *query = sql_query(db,
                                    "SELECT name FROM children WHERE name >= ? AND name < ?"
                                    " AND +parent = ? ORDER BY name LIMIT ?",
                                    "kkii", &from, &end, parent->id, 2 * limit);
    while (sql_next(db, query)) {
        *LIST_ADD(&known) = sql_name(db, query, 0);
    }
    /* After a mass removal the range holds more than fits in one step: stop where `known` does. */
    bool cut_short = (int64_t)known.count == 2 * limit;

    size_t next = 0;
    FOR_EACH (child, &known) {
        for (; next < present.count && name_compare(&present.items[next], child) < 0; next++) {
            add_child(db, parent, walk, &present, next, now);
        }
        if (next < present.count && name_equal(&present.items[next], child)) {
            next++;
        } else {
            remove_child(db, walk, child, now);
        }
    }
    for (; !cut_short && next < present.count; next++) {
        add_child(db, parent, walk, &present, next, now);
    }
    if (cut_short) {
        walk->done = false;
        walk->children -= (int64_t)(present.count - next);
        walk->last = next > 0 ? present.items[next - 1] : start;
    }
    names_free(&present);
    names_free(&known);
}

/* Sorts the rows of a SELECT_RECORDS query into the delegation. */
static void read_records(struct db *db, sqlite3_stmt *query, struct delegation *delegation)
{
    for (size_t count = 0; sql_next(db, query); count++) {
        struct name owner = sql_name(db, query, 0);
        uint16_t type = (uint16_t)sql_int(query, 1);
        const uint8_t *data = sqlite3_column_blob(query, 3);
        struct record record;
        if (count == MAX_DELEGATION_RECORDS) {
            snprintf(delegation->damage, sizeof(delegation->damage), "there are more than %d",
                     MAX_DELEGATION_RECORDS);
            delegation->is_cut_short = true;
            sql_end(query);
            return;
        }
        if (type == TYPE_REGISTRY_LOCK) {
            delegation->locked = true;
        } else if (!record_make(&record, &owner, type, (uint32_t)sql_int(query, 2), data,
                                (size_t)sqlite3_column_bytes(query, 3))) {
            sql_fail(db, "a stored record is damaged");
        } else if (type == TYPE_DAMAGE) {
            snprintf(delegation->damage, sizeof(delegation->damage), "%.*s", record.size,
                     record.data);
        } else if (type == TYPE_CNAME) {
            names_add(&delegation->aliases, &owner);
        } else if (type != TYPE_REGISTRATION) {
            records_add(&delegation->records, &record);
        }
    }
}

bool db_inventory_has_damage(struct db *db, const struct db_parent *parent,
                             const struct name *child)
{
    struct key end = key_after_subtree(child);
    return sql_number(
        db,
        "SELECT 1 FROM records WHERE generation = ? AND owner >= ? AND owner < ? AND +type = 65535",
        "ink", parent->generation, child, &end);
}

void db_inventory_addresses(struct db *db, const struct db_parent *parent, const struct name *host,
                            struct records *records)
{
    if (name_is_within(host, &parent->zone)) {
        struct delegation found = {.records = *records};
        read_records(db,
                     sql_query(db, SELECT_RECORDS "owner = ? AND +type IN (1, 28)", "in",
                               parent->generation, host),
                     &found);
        *records = found.records;
    }
}

bool db_inventory_delegation(struct db *db, const struct db_parent *parent,
                             const struct name *child, struct delegation *delegation)
{
    *delegation = (struct delegation){.child = *child};
    if (!name_is_below(child, &parent->zone) || hidden_by(db, parent, child) != 0) {
        return false;
    }
    scratch_need_subtree(db, child);
    struct key end = key_after_subtree(child);
    /* For a list of more than two, SQLite would build a temporary table each time. */
    read_records(db,
                 sql_query(db,
                           SELECT_RECORDS
                           "owner >= ?2 AND owner < ?3 AND +type != 39"
                           " AND (+owner = ?2 OR +type IN (1, 28) OR +type IN (5, 65535))",
                           "ink", parent->generation, child, &end),
                 delegation);
    struct names hosts = records_hosts(&delegation->records);
    FOR_EACH (host, &hosts) {
        if (!name_is_within(host, child) && delegation->records.count < MAX_DELEGATION_RECORDS) {
            db_inventory_addresses(db, parent, host, &delegation->records);
        }
    }
    bool found = (hosts.count > 0 ||
                  (delegation->damage[0] != '\0' && has_type(db, parent, child, TYPE_NS))) &&
                 !db_failed(db);
    names_free(&hosts);
    if (!found) {
        delegation_free(delegation);
    }
    return found;
}

void db_inventory_find_shared_hosts(struct db *db, const struct db_parent *parent,
                                    struct delegation *delegation)
{
    const struct name *child = &delegation->child;
    struct key end = key_after_subtree(child);
    names_free(&delegation->shared_hosts);
    FOR_EACH (record, &delegation->records) {
        const struct name *host = &record->target;
        if (record->type != TYPE_NS || !name_is_within(host, child)) {
            continue;
        }
        scratch_need_users(db, parent->generation, host, child);
        if (sql_number(db,
                       "SELECT EXISTS (SELECT 1 FROM records INDEXED BY records_by_host"
                       "   WHERE generation = ?1 AND data = ?2 AND foreign_host"
                       "   AND (owner < ?3 OR owner >= ?4))"
                       " OR EXISTS (SELECT 1 FROM claims WHERE host = ?5 AND child != ?3)",
                       "ibnkn", parent->generation, host->wire, (size_t)host->size, child, &end,
                       host)) {
            names_add(&delegation->shared_hosts, host);
        }
    }
}

bool db_inventory_is_alias(struct db *db, const struct db_parent *parent, const struct name *host)
{
    if (!name_is_below(host, &parent->zone)) {
        return false;
    }
    uint16_t cover = hidden_by(db, parent, host);
    return cover == TYPE_DNAME || (cover == 0 && has_type(db, parent, host, TYPE_CNAME));
}
