#include "policy/model/delegation.h"

static void add_with_ttl(struct records *records, const struct records *set, uint32_t ttl)
{
    FOR_EACH (member, set) {
        struct record record = *member;
        record.ttl = ttl;
        records_add(records, &record);
    }
}

/* Existing TTLs stay, and a new set takes the delegation's. */
static uint32_t ttl_for(const struct delegation *delegation, const struct records *present)
{
    struct records ns = records_find(&delegation->records, &delegation->child, TYPE_NS);
    const struct records *model = present->count > 0 ? present : &ns;
    return model->count > 0 ? model->items[0].ttl : 0;
}

/* The child's set if the CSYNC record lists its type, else the parent's. */
static void carry_set(struct change *change, const struct delegation *delegation,
                      const struct observation *request, const struct name *owner, uint16_t type)
{
    struct records present = records_find(&delegation->records, owner, type);
    if (csync_lists(&request->csync, type)) {
        struct records wanted = records_find(&request->records, owner, type);
        add_with_ttl(&change->after, &wanted, ttl_for(delegation, &present));
    } else {
        records_add_all(&change->after, &present);
    }
}

static void carry_glue(struct change *change, const struct delegation *delegation,
                       const struct observation *request, const struct name *host, uint16_t type)
{
    if (records_have_ns(&change->after, &change->child, host)) {
        carry_set(change, delegation, request, host, type);
    } else if (!csync_lists(&request->csync, type) ||
               names_contain(&delegation->shared_hosts, host)) {
        struct records present = records_find(&delegation->records, host, type);
        records_add_all(&change->after, &present);
    }
}

struct change delegation_change(const struct delegation *delegation,
                                const struct observation *request)
{
    const struct name *child = &delegation->child;
    struct change change = {.child = *child};
    change.before = change_scope(child, &(struct names){0}, &delegation->records);
    carry_set(&change, delegation, request, child, TYPE_NS);
    carry_set(&change, delegation, request, child, TYPE_DS);

    struct names hosts = change_hosts(&change);
    records_free(&change.before);
    change.before = change_scope(child, &hosts, &delegation->records);
    FOR_EACH (host, &hosts) {
        carry_glue(&change, delegation, request, host, TYPE_A);
        carry_glue(&change, delegation, request, host, TYPE_AAAA);
    }
    names_free(&hosts);
    return change;
}

struct change delegation_undo(const struct delegation *delegation, const struct change *applied)
{
    const struct name *child = &delegation->child;
    struct change undo = {*child, records_without_type(&applied->after, TYPE_DS),
                          records_without_type(&applied->before, TYPE_DS)};
    struct records ds = records_find(&delegation->records, child, TYPE_DS);
    records_add_all(&undo.before, &ds);
    records_add_all(&undo.after, &ds);
    FOR_EACH (record, &applied->after) {
        if (record_is_address(record) &&
            !records_have_ns(&applied->before, child, &record->owner) &&
            names_contain(&delegation->shared_hosts, &record->owner)) {
            records_add(&undo.after, record);
        }
    }
    return undo;
}

bool delegation_satisfies(const struct delegation *delegation, const struct observation *answer)
{
    if (answer->fault != REASON_NONE || !answer->has_csync) {
        return answer->fault == REASON_NONE;
    }
    struct change change = delegation_change(delegation, answer);
    bool satisfied = change_is_empty(&change);
    change_free(&change);
    return satisfied;
}

struct records delegation_referral(const struct name *child, const struct records *records)
{
    struct records ns = records_find(records, child, TYPE_NS);
    struct names hosts = {0};
    records_add_hosts_within(&ns, child, &hosts);
    struct records scope = change_scope(child, &hosts, records);
    struct records referral = records_without_type(&scope, TYPE_DS);
    records_free(&scope);
    names_free(&hosts);
    return referral;
}

bool delegation_same_referral(const struct name *child, const struct records *a,
                              const struct records *b)
{
    struct records first = delegation_referral(child, a);
    struct records second = delegation_referral(child, b);
    bool same = records_equal(&first, &second);
    records_free(&first);
    records_free(&second);
    return same;
}

bool delegation_keeps_ds(const struct delegation *delegation, const struct records *earlier)
{
    FOR_EACH (record, earlier) {
        if (record->type == TYPE_DS && records_contain(&delegation->records, record)) {
            return true;
        }
    }
    return false;
}

static bool is_ns_or_glue(const struct record *record, const struct name *child)
{
    return record_is_address(record) ? name_is_within(&record->owner, child)
                                     : record->type == TYPE_NS && name_equal(&record->owner, child);
}

void delegation_replace(struct delegation *delegation, const struct records *newer)
{
    struct records records = {0};
    FOR_EACH (record, &delegation->records) {
        if (!is_ns_or_glue(record, &delegation->child)) {
            records_add(&records, record);
        }
    }
    FOR_EACH (record, newer) {
        if (is_ns_or_glue(record, &delegation->child)) {
            records_add(&records, record);
        }
    }
    records_free(&delegation->records);
    delegation->records = records;
}

void delegation_free(struct delegation *delegation)
{
    records_free(&delegation->records);
    names_free(&delegation->shared_hosts);
    names_free(&delegation->aliases);
}
