#include "csyncd/engine/neighbours.h"

#include "csyncd/report/json.h"
#include "db/history.h"
#include "db/inventory.h"
#include "db/journal.h"

/* Glue at which the zone's server has been found silent is no way to it. */
static bool has_live_glue(const struct name *zone, const struct records *records,
                          const struct silences *silences)
{
    FOR_EACH (glue, records) {
        struct address address = record_address(glue);
        if (record_is_address(glue) && name_is_within(&glue->owner, zone) &&
            records_have_ns(records, zone, &glue->owner) &&
            silences_find(silences, &glue->owner, &address) == NULL) {
            return true;
        }
    }
    return false;
}

static bool is_silent(const struct name *server, const struct silences *silences)
{
    FOR_EACH (silence, silences) {
        if (name_equal(&silence->server, server)) {
            return true;
        }
    }
    return false;
}

/* `earlier` is the state that csyncd has turned, or is turning, into this one. */
static void add_state(struct neighbours *neighbours, const struct name *host,
                      const struct name *zone, const struct records *earlier,
                      const struct records *records, const struct silences *silences)
{
    struct names servers = records_hosts(records);
    LIST_KEEP(&servers, server, !is_silent(server, silences));
    struct neighbour *neighbour = neighbours_add(neighbours, host, zone, &servers);
    neighbour->has_glue = has_live_glue(zone, records, silences);
    neighbour->glue_removed = records_have_ns(earlier, zone, host) &&
                              records_have_address(earlier, host) &&
                              !records_have_address(records, host);
    names_free(&servers);
}

/* A journalled change may or may not arrive, and a source that lags may be what resolvers see. */
static void add_zone(struct db *db, const struct db_parent *parent, const struct name *host,
                     const struct name *zone, struct neighbours *neighbours)
{
    struct delegation listed;
    struct records expected;
    struct silences silences = db_history_silences(db, zone);
    db_inventory_delegation(db, parent, zone, &listed);
    add_state(neighbours, host, zone, &listed.records, &listed.records, &silences);
    if (db_expectation_find(db, zone, &expected)) {
        add_state(neighbours, host, zone, &listed.records, &expected, &silences);
    }
    struct db_journals journals = db_journal_find(db, zone);
    FOR_EACH (journal, &journals) {
        struct change change = {0};
        if (json_journalled_change(journal->entry, &change)) {
            add_state(neighbours, host, zone, &change.before, &change.after, &silences);
        }
        change_free(&change);
    }
    db_journals_free(&journals);
    records_free(&expected);
    delegation_free(&listed);
    free(silences.items);
}

/* The innermost parent above the name that has been read, among those with fewer labels. */
static const struct db_parent *parent_above(const struct parents *parents, const struct name *name,
                                            unsigned labels)
{
    const struct db_parent *innermost = NULL;
    FOR_EACH (parent, parents) {
        const struct db_parent *state = &parent->state;
        if (state->generation != 0 && name_is_within(name, &state->zone) &&
            name_labels(&state->zone) < labels &&
            (innermost == NULL || state->zone.size > innermost->zone.size)) {
            innermost = state;
        }
    }
    return innermost;
}

bool neighbours_load(const struct subject *subject, const struct name *host, struct facts *facts)
{
    struct db *db = subject->store->db;
    const struct db_parent *innermost = parent_above(subject->parents, host, MAX_NAME_SIZE);
    bool is_own = false;
    for (const struct db_parent *parent = innermost; parent != NULL && !is_own;
         parent = parent_above(subject->parents, host, name_labels(&parent->zone))) {
        struct name zone;
        struct records own = {0};
        if (db_inventory_child_of(db, parent, host, &zone) &&
            (parent == innermost || name_is_below(&zone, &innermost->zone))) {
            add_zone(db, parent, host, &zone, &facts->neighbours);
            return true;
        }
        db_inventory_addresses(db, parent, host, &own);
        is_own = own.count > 0;
        records_free(&own);
    }
    /* Then it is no glue but the parent's own data, whatever the resolver has cached. */
    LIST_KEEP(&facts->unresolved, name, !is_own || !name_equal(name, host));
    if (innermost != NULL) {
        neighbours_add(&facts->neighbours, host, &innermost->zone, &(struct names){0})->has_glue =
            is_own;
    }
    return innermost != NULL;
}

bool neighbours_load_glue(const struct subject *subject, const struct name *host,
                          struct records *glue)
{
    struct db *db = subject->store->db;
    const struct db_parent *parent = &subject->parent->state;
    struct name zone;
    struct records expected = {0};
    if (db_inventory_child_of(db, parent, host, &zone) &&
        db_expectation_find(db, &zone, &expected) && records_have_address(&expected, host)) {
        LIST_KEEP(&expected, record, record_is_address(record) && name_equal(&record->owner, host));
        records_add_all(glue, &expected);
    } else {
        db_inventory_addresses(db, parent, host, glue);
    }
    records_free(&expected);
    return db_inventory_is_alias(db, parent, host);
}
