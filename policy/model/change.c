#include "policy/model/change.h"

struct records change_added(const struct change *change)
{
    return records_minus(&change->after, &change->before);
}

struct records change_removed(const struct change *change)
{
    return records_minus(&change->before, &change->after);
}

struct names change_hosts(const struct change *change)
{
    struct names hosts = {0};
    records_add_hosts_within(&change->before, &change->child, &hosts);
    records_add_hosts_within(&change->after, &change->child, &hosts);
    return hosts;
}

struct records change_scope(const struct name *child, const struct names *hosts,
                            const struct records *records)
{
    struct records scope = {0};
    FOR_EACH (record, records) {
        bool at_cut = record->type == TYPE_NS || record->type == TYPE_DS;
        if (at_cut ? name_equal(&record->owner, child)
                   : record_is_address(record) && names_contain(hosts, &record->owner)) {
            *LIST_ADD(&scope) = *record;
        }
    }
    return scope;
}

bool change_is_empty(const struct change *change)
{
    return records_equal(&change->before, &change->after);
}

bool change_touches(const struct change *change, const struct name *owner, uint16_t type)
{
    struct records before = records_find(&change->before, owner, type);
    struct records after = records_find(&change->after, owner, type);
    return !records_equal(&before, &after);
}

void change_hash_records(const struct records *records, struct buffer *input)
{
    FOR_EACH (record, records) {
        if (record->type != TYPE_DS) {
            struct record timeless = *record;
            timeless.ttl = 0;
            buffer_add_u8(input, 1);
            record_pack(&timeless, input);
        }
    }
    buffer_add_u8(input, 0);
}

struct digest change_digest(const struct change *change)
{
    struct buffer input = {0};
    change_hash_records(&change->before, &input);
    change_hash_records(&change->after, &input);
    struct digest digest = digest_of(input.data, input.size);
    buffer_free(&input);
    return digest;
}

void change_free(struct change *change)
{
    records_free(&change->before);
    records_free(&change->after);
}
