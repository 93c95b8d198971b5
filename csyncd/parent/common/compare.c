#include "csyncd/parent/common/compare.h"

static bool same_set(const struct records *expected, const struct records *present,
                     const struct name *owner, uint16_t type, struct error *error)
{
    struct records wanted = records_find(expected, owner, type);
    struct records found = records_find(present, owner, type);
    return records_equal(&wanted, &found) ||
           error_set(error, "the parent has another %s set for %s than expected", TYPE_TEXT(type),
                     NAME_TEXT(owner));
}

static bool same_glue(const struct records *expected, const struct records *present,
                      const struct name *host, struct error *error)
{
    return same_set(expected, present, host, TYPE_A, error) &&
           same_set(expected, present, host, TYPE_AAAA, error);
}

static void add_glue_owners(const struct records *records, struct names *hosts)
{
    FOR_EACH (record, records) {
        if (record_is_address(record)) {
            names_add(hosts, &record->owner);
        }
    }
}

struct names compare_hosts(const struct change *change)
{
    struct names hosts = change_hosts(change);
    add_glue_owners(&change->before, &hosts);
    add_glue_owners(&change->after, &hosts);
    return hosts;
}

bool compare_delegation(const struct change *change, const struct records *present,
                        struct error *error)
{
    bool same = same_set(&change->before, present, &change->child, TYPE_NS, error);
    struct names hosts = compare_hosts(change);
    FOR_EACH (host, &hosts) {
        same = same && same_glue(&change->before, present, host, error);
    }
    names_free(&hosts);
    return same;
}

bool compare_ds(const struct change *change, const struct records *present, struct error *error)
{
    return same_set(&change->before, present, &change->child, TYPE_DS, error);
}

static bool shows_side(const struct name *child, const struct records *side,
                       const struct records *present, struct error *error)
{
    bool same = same_set(side, present, child, TYPE_NS, error);
    FOR_EACH (record, side) {
        if (record->type == TYPE_NS && name_is_within(&record->target, child)) {
            same = same && same_glue(side, present, &record->target, error);
        }
    }
    return same;
}

enum parent_status compare_sides(const struct change *change, const struct records *present,
                                 struct error *error)
{
    if (shows_side(&change->child, &change->after, present, error)) {
        return PARENT_OK;
    }
    if (shows_side(&change->child, &change->before, present, error)) {
        error_set(error, "the parent does not show the change");
        return PARENT_UNTOUCHED;
    }
    return PARENT_CONFLICT;
}

enum parent_status compare_read_back(enum parent_status recovered, struct error *error)
{
    if (recovered == PARENT_OK || recovered == PARENT_PENDING) {
        return recovered;
    }
    error_set(error, "the change was accepted, but on reading it back: %s", error->text);
    return PARENT_IN_DOUBT;
}

enum parent_status compare_take(const struct name *child, const struct records *present,
                                struct records *records, struct error *error)
{
    if (records_find(present, child, TYPE_NS).count == 0) {
        error_set(error, "the parent no longer delegates %s", NAME_TEXT(child));
        return PARENT_CONFLICT;
    }
    records_free(records);
    *records = records_without_type(present, TYPE_DS);
    return PARENT_OK;
}
