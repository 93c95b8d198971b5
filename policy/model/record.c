#include "policy/model/record.h"

#include <ldns/ldns.h>
#include <string.h>

#define DS_HEADER_SIZE 4
#define PACKED_HEADER_SIZE 7

static bool holds_name(uint16_t type)
{
    return type == TYPE_NS || type == TYPE_CNAME || type == TYPE_DNAME;
}

struct record_text type_format(uint16_t type)
{
    struct record_text out;
    char *text = mem_checked(ldns_rr_type2str(type));
    snprintf(out.text, sizeof(out.text), "%s", text);
    free(text);
    return out;
}

struct record_text record_format_data(const struct record *record)
{
    struct record_text out = {""};
    if (holds_name(record->type)) {
        snprintf(out.text, sizeof(out.text), "%s", NAME_TEXT(&record->target));
    } else if (record_is_address(record)) {
        struct address address = record_address(record);
        snprintf(out.text, sizeof(out.text), "%s", ADDRESS_TEXT(&address));
    } else if (record->type == TYPE_DS) {
        char *end = out.text + snprintf(out.text, sizeof(out.text), "%u %u %u ",
                                        read_u16(record->data), record->data[2], record->data[3]);
        for (size_t i = DS_HEADER_SIZE; i < record->size; i++) {
            end += snprintf(end, 3, "%02X", record->data[i]);
        }
    }
    return out;
}

bool record_make(struct record *record, const struct name *owner, uint16_t type, uint32_t ttl,
                 const uint8_t *data, size_t size)
{
    record->owner = *owner;
    record->type = type;
    record->ttl = ttl;
    if (holds_name(type)) {
        return name_from_wire(&record->target, data, size) && record->target.size == size;
    }
    if (!(type == TYPE_A && size == IPV4_SIZE) && !(type == TYPE_AAAA && size == IPV6_SIZE) &&
        !(type >= TYPE_REGISTRATION && size > 0 && size <= MAX_RECORD_DATA) &&
        !(type == TYPE_DS && size > DS_HEADER_SIZE && size <= MAX_RECORD_DATA)) {
        return false;
    }
    record->size = (uint8_t)size;
    memcpy(record->data, data, size);
    return true;
}

bool record_parse(struct record *record, const struct name *owner, const char *type, uint32_t ttl,
                  const char *data)
{
    if (type == NULL || data == NULL || strpbrk(data, "\r\n") != NULL) {
        return false;
    }
    uint16_t code = ldns_get_rr_type_by_name(type);
    if (!holds_name(code) && code != TYPE_A && code != TYPE_AAAA && code != TYPE_DS) {
        return false;
    }
    char *line = mem_format(". 0 IN TYPE%u %s", code, data);
    ldns_rr *parsed = NULL;
    bool valid = ldns_rr_new_frm_str(&parsed, line, 0, NULL, NULL) == LDNS_STATUS_OK;
    free(line);
    if (!valid) {
        return false;
    }
    struct buffer wire = {0};
    for (size_t i = 0; i < ldns_rr_rd_count(parsed); i++) {
        const ldns_rdf *field = ldns_rr_rdf(parsed, i);
        buffer_add(&wire, ldns_rdf_data(field), ldns_rdf_size(field));
    }
    valid = wire.size > 0 && record_make(record, owner, code, ttl, wire.data, wire.size);
    buffer_free(&wire);
    ldns_rr_free(parsed);
    return valid;
}

struct record record_of_ns(const struct name *owner, const struct name *host, uint32_t ttl)
{
    return (struct record){.owner = *owner, .type = TYPE_NS, .ttl = ttl, .target = *host};
}

struct record record_of_address(const struct name *host, const struct address *address,
                                uint32_t ttl)
{
    struct record record = {.owner = *host, .ttl = ttl, .size = address->size};
    record.type = address->size == IPV4_SIZE ? TYPE_A : TYPE_AAAA;
    memcpy(record.data, address->bytes, address->size);
    return record;
}

struct record record_of_damage(const struct name *owner, const char *cause)
{
    struct record record = {
        .owner = *owner, .type = TYPE_DAMAGE, .size = (uint8_t)strnlen(cause, MAX_RECORD_DATA)};
    memcpy(record.data, cause, record.size);
    return record;
}

bool record_is_address(const struct record *record)
{
    return record->type == TYPE_A || record->type == TYPE_AAAA;
}

struct address record_address(const struct record *record)
{
    return address_from_bytes(record->data, record->size);
}

static int compare_sets(const struct record *record, const struct name *owner, uint16_t type)
{
    return name_equal(&record->owner, owner) ? record->type - type
                                             : name_compare(&record->owner, owner);
}

static int compare(const struct record *a, const struct record *b)
{
    int order = compare_sets(a, &b->owner, b->type);
    if (order == 0) {
        order = memcmp(a->data, b->data, a->size < b->size ? a->size : b->size);
    }
    return order != 0 ? order : a->size - b->size;
}

/* The index of the first record that does not sort before `record`. */
static size_t place_of(const struct records *records, const struct record *record)
{
    size_t low = 0;
    size_t high = records->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare(&records->items[middle], record) < 0) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

void records_add(struct records *records, const struct record *record)
{
    size_t at = place_of(records, record);
    if (at < records->count && compare(&records->items[at], record) == 0) {
        return;
    }
    struct record *last = LIST_ADD(records);
    struct record *place = &records->items[at];
    memmove(place + 1, place, (size_t)(last - place) * sizeof(*place));
    *place = *record;
}

void records_add_all(struct records *records, const struct records *more)
{
    FOR_EACH (record, more) {
        records_add(records, record);
    }
}

bool records_contain(const struct records *records, const struct record *record)
{
    size_t at = place_of(records, record);
    return at < records->count && compare(&records->items[at], record) == 0;
}

bool records_equal(const struct records *a, const struct records *b)
{
    bool equal = a->count == b->count;
    for (size_t i = 0; equal && i < a->count; i++) {
        equal = compare(&a->items[i], &b->items[i]) == 0;
    }
    return equal;
}

struct records records_find(const struct records *records, const struct name *owner, uint16_t type)
{
    struct records found = {0};
    FOR_EACH (record, records) {
        if (record->type == type && name_equal(&record->owner, owner)) {
            found.items = found.count++ == 0 ? record : found.items;
        }
    }
    return found;
}

struct records records_copy(const struct records *records)
{
    struct records copy = {0};
    FOR_EACH (record, records) {
        *LIST_ADD(&copy) = *record;
    }
    return copy;
}

struct records records_minus(const struct records *records, const struct records *others)
{
    struct records rest = {0};
    FOR_EACH (record, records) {
        if (!records_contain(others, record)) {
            *LIST_ADD(&rest) = *record;
        }
    }
    return rest;
}

struct records records_without_type(const struct records *records, uint16_t type)
{
    struct records rest = {0};
    FOR_EACH (record, records) {
        if (record->type != type) {
            *LIST_ADD(&rest) = *record;
        }
    }
    return rest;
}

struct addresses records_addresses(const struct records *records, const struct name *host)
{
    struct addresses addresses = {0};
    FOR_EACH (record, records) {
        if (record_is_address(record) && name_equal(&record->owner, host)) {
            *LIST_ADD(&addresses) = record_address(record);
        }
    }
    return addresses;
}

void records_add_hosts_within(const struct records *records, const struct name *zone,
                              struct names *hosts)
{
    FOR_EACH (record, records) {
        if (record->type == TYPE_NS && name_is_within(&record->target, zone)) {
            names_add(hosts, &record->target);
        }
    }
}

struct names records_hosts(const struct records *records)
{
    struct names hosts = {0};
    records_add_hosts_within(records, &NAME_ROOT, &hosts);
    return hosts;
}

void records_free(struct records *records)
{
    free(records->items);
    *records = (struct records){0};
}

void record_pack(const struct record *record, struct buffer *packed)
{
    buffer_add(packed, record->owner.wire, record->owner.size);
    buffer_add_u16(packed, record->type);
    buffer_add_u32(packed, record->ttl);
    buffer_add_u8(packed, record->size);
    buffer_add(packed, record->data, record->size);
}

bool records_have_ns(const struct records *records, const struct name *zone,
                     const struct name *host)
{
    struct record ns = record_of_ns(zone, host, 0);
    return records_contain(records, &ns);
}

bool records_have_ds(const struct records *records, const struct name *zone)
{
    return records_find(records, zone, TYPE_DS).count > 0;
}

bool records_have_address(const struct records *records, const struct name *host)
{
    return records_find(records, host, TYPE_A).count > 0 ||
           records_find(records, host, TYPE_AAAA).count > 0;
}

void records_pack(const struct records *records, struct buffer *packed)
{
    FOR_EACH (record, records) {
        record_pack(record, packed);
    }
}

bool record_unpack(struct record *record, const uint8_t *packed, size_t size, size_t *offset)
{
    struct name owner;
    if (*offset >= size || !name_from_wire(&owner, packed + *offset, size - *offset)) {
        return false;
    }
    const uint8_t *header = packed + *offset + owner.size;
    size_t left = size - *offset - owner.size;
    if (left < PACKED_HEADER_SIZE || left - PACKED_HEADER_SIZE < header[6]) {
        return false;
    }
    *offset += (size_t)owner.size + PACKED_HEADER_SIZE + header[6];
    if (read_u16(header) == TYPE_REGISTRY_LOCK) {
        *record = (struct record){.owner = owner, .type = TYPE_REGISTRY_LOCK};
        return true;
    }
    return record_make(record, &owner, read_u16(header), read_u32(header + 2),
                       header + PACKED_HEADER_SIZE, header[6]);
}
