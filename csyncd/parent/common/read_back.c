#include "csyncd/parent/common/read_back.h"

#include "csyncd/parent/common/compare.h"

#define UNDO_KEY_SUFFIX "-undo"

static struct records scope_of(const struct change *change, const struct records *present)
{
    struct names hosts = compare_hosts(change);
    struct records scope = change_scope(&change->child, &hosts, present);
    names_free(&hosts);
    return scope;
}

static void show(struct backend *backend, const struct change *change,
                 const struct records *present)
{
    records_free(&backend->shown);
    backend->shown = scope_of(change, present);
}

/* The first NS or address record that `others` lacks, or NULL. */
static const struct record *first_not_in(const struct records *records,
                                         const struct records *others)
{
    FOR_EACH (record, records) {
        if (record->type != TYPE_DS && !records_contain(others, record)) {
            return record;
        }
    }
    return NULL;
}

static bool shows(const struct read_back *how, const struct name *child, const struct records *side,
                  const struct records *scope)
{
    if (how->may_keep_hosts) {
        struct change still = {*child, *side, *side};
        return compare_sides(&still, scope, &(struct error){""}) == PARENT_OK;
    }
    return first_not_in(side, scope) == NULL && first_not_in(scope, side) == NULL;
}

/* Whether the write alone can account for the NS and glue: nobody has added a record, or removed
 * one from a set that the change leaves alone. */
static bool is_own_doing(const struct change *change, const struct records *scope)
{
    FOR_EACH (record, scope) {
        if (record->type != TYPE_DS && !records_contain(&change->before, record) &&
            !records_contain(&change->after, record)) {
            return false;
        }
    }
    FOR_EACH (record, &change->before) {
        if (record->type != TYPE_DS && !records_contain(scope, record) &&
            !change_touches(change, &record->owner, record->type)) {
            return false;
        }
    }
    return true;
}

/* A write cannot add a DS record, so a new one means that the registrar is at work on the set. */
static bool has_new_ds(const struct change *change, const struct sighting *sighting)
{
    struct records ds = records_find(&sighting->records, &change->child, TYPE_DS);
    bool found = sighting->has_new_ds;
    FOR_EACH (record, &ds) {
        found |= !records_contain(&change->before, record);
    }
    return found;
}

static enum parent_status lost_ds(struct backend *backend, const struct change *change,
                                  const struct records *present, struct error *error)
{
    show(backend, change, present);
    error_set(error, "the delegation has %zu DS records after the write, and had %zu before it",
              records_find(present, &change->child, TYPE_DS).count,
              records_find(&change->before, &change->child, TYPE_DS).count);
    return PARENT_LOST_DS;
}

static void describe_part(const struct change *change, const struct records *scope,
                          struct error *error)
{
    const struct record *missing = first_not_in(&change->after, scope);
    const struct record *record = missing != NULL ? missing : first_not_in(scope, &change->after);
    error_set(error, "the parent accepted the change, but made only a part of it: it %s %s %s %s",
              missing != NULL ? "lacks" : "kept", NAME_TEXT(&record->owner),
              TYPE_TEXT(record->type), RECORD_DATA_TEXT(record));
}

/* The undoing is conditional on the part, like any write. */
static enum parent_status undo_part(struct backend *backend, const struct read_back *how,
                                    const struct change *change, const struct records *scope,
                                    const char *key, struct error *error)
{
    struct change undo = {change->child, *scope, change->before};
    char *undo_key = mem_format("%s" UNDO_KEY_SUFFIX, key);
    struct error cause = {"the parent does not show the old records"};
    how->send(backend, &undo, undo_key, &cause);
    free(undo_key);

    struct sighting then = {0};
    bool seen = how->look(backend, change, &then, &cause) == PARENT_OK;
    show(backend, change, seen ? &then.records : scope);
    records_free(&then.records);
    describe_part(change, scope, error);
    if (seen && shows(how, &change->child, &change->before, &backend->shown)) {
        error_set(error, "%s; that part was undone", error->text);
    } else {
        error_set(error, "%s; repair the delegation, as that part may not be undone: %s",
                  error->text, cause.text);
    }
    return PARENT_PARTIAL;
}

static enum parent_status judge(struct backend *backend, const struct read_back *how,
                                const struct change *change, const struct sighting *sighting,
                                const struct records *scope, const char *key, struct error *error)
{
    const struct name *child = &change->child;
    bool whole = shows(how, child, &change->after, scope);
    bool own = whole || is_own_doing(change, scope);
    bool rolled = has_new_ds(change, sighting);
    bool same_ds = !rolled && compare_ds(change, scope, error);
    bool has_ns = records_find(scope, child, TYPE_NS).count > 0;
    bool deleted = !has_ns && !records_have_ds(scope, child);
    if (own && has_ns && !rolled && !same_ds) {
        return lost_ds(backend, change, scope, error);
    }
    if (whole) {
        return PARENT_OK;
    }
    if (sighting->pending) {
        error_set(error, "the registry has not carried the change out yet");
        return PARENT_PENDING;
    }
    if (shows(how, child, &change->before, scope)) {
        error_set(error, "the parent does not show the change");
        return PARENT_UNTOUCHED;
    }
    if (own && same_ds && !deleted) {
        return undo_part(backend, how, change, scope, key, error);
    }
    error_set(error, "someone else has edited the delegation");
    return PARENT_CONFLICT;
}

enum parent_status read_back(struct backend *backend, const struct read_back *how,
                             const struct change *change, const char *key, struct error *error)
{
    struct sighting sighting = {0};
    enum parent_status status = how->look(backend, change, &sighting, error);
    struct records scope = scope_of(change, &sighting.records);
    if (status == PARENT_OK) {
        status = judge(backend, how, change, &sighting, &scope, key, error);
    }
    records_free(&scope);
    records_free(&sighting.records);
    return status == PARENT_PARTIAL || status == PARENT_LOST_DS ? status
                                                                : compare_read_back(status, error);
}

enum parent_status read_back_later(struct backend *backend, const struct change *change,
                                   const struct records *present, struct error *error)
{
    enum parent_status status = compare_sides(change, present, error);
    bool lost = status == PARENT_OK && !records_have_ds(present, &change->child) &&
                records_have_ds(&change->before, &change->child);
    return lost ? lost_ds(backend, change, present, error) : status;
}
