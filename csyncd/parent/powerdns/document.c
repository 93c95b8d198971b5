#include "csyncd/parent/powerdns/document.h"

#include <ldns/ldns.h>
#include <string.h>

#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/common/damage.h"

/* Steps through the two outer levels of a document, and leaves the values to jansson. */
struct walk {
    const char *at;
    const char *end;
    const struct name *zone;
    struct source_sink *sink;
};

static const char *text_of(const json_t *object, const char *member)
{
    const char *text = json_string_value(json_object_get(object, member));
    return text != NULL ? text : "";
}

static bool is_among(const char *text, const char *const *choices)
{
    while (*choices != NULL && strcasecmp(text, *choices) != 0) {
        choices++;
    }
    return *choices != NULL;
}

bool powerdns_parse_zone(struct powerdns_zone *zone, const json_t *json, struct error *error)
{
    static const char *const RISING[] = {"DEFAULT", "INCREASE", "SOA-EDIT-INCREASE", NULL};
    static const char *const SECONDARY[] = {"Slave", "Secondary", "Consumer", NULL};
    const json_t *serial = json_object_get(json, "serial");
    if (!json_is_integer(serial)) {
        return error_set(error, "the reply is not a PowerDNS zone: it has no serial");
    }
    const char *rule = text_of(json, "soa_edit_api");
    *zone = (struct powerdns_zone){.serial = json_integer_value(serial),
                                   .serial_rises = is_among(rule, RISING),
                                   .is_secondary = is_among(text_of(json, "kind"), SECONDARY)};
    zone->serial_moves = zone->serial_rises || strcasecmp(rule, "EPOCH") == 0 ||
                         (strcasecmp(rule, "SOA-EDIT") == 0 && text_of(json, "soa_edit")[0] != 0);
    return true;
}

/* `set` has the name, type and TTL, and `item` the content. In a search result they are one. */
static bool parse_record(struct record *record, const json_t *set, const json_t *item,
                         struct error *error)
{
    struct name owner;
    json_int_t ttl = json_integer_value(json_object_get(set, "ttl"));
    return (name_parse(&owner, text_of(set, "name")) && ttl >= 0 && ttl <= UINT32_MAX &&
            record_parse(record, &owner, text_of(set, "type"), (uint32_t)ttl,
                         text_of(item, "content"))) ||
           error_set(error, "PowerDNS has a record that is not valid: %s %s %s",
                     text_of(set, "name"), text_of(set, "type"), text_of(item, "content"));
}

static bool emit_record(const struct walk *walk, const json_t *set, const json_t *item,
                        struct error *error)
{
    struct record record;
    struct error fault;
    if (parse_record(&record, set, item, &fault) && damage_check_digest(&record, &fault)) {
        return !name_is_within(&record.owner, walk->zone) || walk->sink->add(walk->sink, &record);
    }
    struct name owner;
    uint16_t type = ldns_get_rr_type_by_name(text_of(set, "type"));
    if (!name_parse(&owner, text_of(set, "name")) || damage_spreads(walk->zone, &owner, type)) {
        *error = fault;
        return false;
    }
    return !name_is_within(&owner, walk->zone) ||
           damage_add(walk->sink, &owner, "the zone in PowerDNS", &fault);
}

static bool emit_set(const struct walk *walk, const json_t *set, struct error *error)
{
    static const char *const WANTED[] = {"NS", "DS", "A", "AAAA", "CNAME", "DNAME", NULL};
    const json_t *items = json_object_get(set, "records");
    if (!json_is_array(items) || text_of(set, "type")[0] == '\0') {
        return error_set(error, "PowerDNS sent a record set without a type or records");
    }
    size_t count = is_among(text_of(set, "type"), WANTED) ? json_array_size(items) : 0;
    for (size_t i = 0; i < count; i++) {
        const json_t *item = json_array_get(items, i);
        if (!json_is_true(json_object_get(item, "disabled")) &&
            !emit_record(walk, set, item, error)) {
            return false;
        }
    }
    return true;
}

static bool take_mark(struct walk *walk, char mark)
{
    walk->at += strspn(walk->at, " \t\r\n");
    bool found = *walk->at == mark;
    walk->at += found;
    return found;
}

static json_t *take_value(struct walk *walk)
{
    json_error_t stop;
    json_t *value = json_loadb(walk->at, (size_t)(walk->end - walk->at),
                               JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &stop);
    walk->at += value != NULL ? stop.position : 0;
    return value;
}

static bool malformed(struct error *error)
{
    return error_set(error, "the reply is not a PowerDNS zone in JSON with \"rrsets\"");
}

static bool walk_sets(struct walk *walk, struct error *error)
{
    if (!take_mark(walk, '[')) {
        return malformed(error);
    }
    if (take_mark(walk, ']')) {
        return true;
    }
    bool good = true;
    do {
        json_t *set = take_value(walk);
        good = set != NULL ? emit_set(walk, set, error) : malformed(error);
        json_decref(set);
    } while (good && take_mark(walk, ','));
    return good && (take_mark(walk, ']') || malformed(error));
}

static bool walk_member(struct walk *walk, bool *has_sets, struct error *error)
{
    json_t *key = take_value(walk);
    bool named = json_is_string(key) && take_mark(walk, ':');
    bool sets = named && strcmp(json_string_value(key), "rrsets") == 0;
    json_decref(key);
    if (sets) {
        *has_sets = true;
        return walk_sets(walk, error);
    }
    json_t *value = named ? take_value(walk) : NULL;
    bool good = value != NULL;
    json_decref(value);
    return good || malformed(error);
}

bool powerdns_emit_records(const struct buffer *document, const struct name *zone,
                           struct source_sink *sink, struct error *error)
{
    struct walk walk = {buffer_text(document), buffer_text(document) + document->size, zone, sink};
    bool has_sets = false;
    if (!take_mark(&walk, '{')) {
        return malformed(error);
    }
    do {
        if (!walk_member(&walk, &has_sets, error)) {
            return false;
        }
    } while (take_mark(&walk, ','));
    return (take_mark(&walk, '}') && has_sets) || malformed(error);
}

static bool names_as(const json_t *object, const char *member, const struct name *expected)
{
    struct name name;
    return name_parse(&name, text_of(object, member)) && name_equal(&name, expected);
}

bool powerdns_search_finds(const json_t *results, const struct name *zone, const struct name *owner)
{
    bool found = false;
    for (size_t i = 0; !found && i < json_array_size(results); i++) {
        const json_t *item = json_array_get(results, i);
        found = names_as(item, "zone", zone) && names_as(item, "name", owner);
    }
    return found;
}

bool powerdns_parse_disabled(struct records *disabled, const json_t *results,
                             const struct name *zone, const struct name *owner, struct error *error)
{
    static const char *const WRITTEN[] = {"NS", "A", "AAAA", NULL};
    if (!json_is_array(results)) {
        return error_set(error, "the reply to a search is not a list");
    }
    for (size_t i = 0; i < json_array_size(results); i++) {
        const json_t *item = json_array_get(results, i);
        struct record record;
        if (json_is_true(json_object_get(item, "disabled")) && names_as(item, "zone", zone) &&
            names_as(item, "name", owner) && is_among(text_of(item, "type"), WRITTEN)) {
            if (!parse_record(&record, item, item, error)) {
                return false;
            }
            records_add(disabled, &record);
        }
    }
    return true;
}

static void append_records(json_t *items, const struct records *set, bool disabled)
{
    FOR_EACH (record, set) {
        json_array_append_new(items, json_pack("{s:s, s:b}", "content", RECORD_DATA_TEXT(record),
                                               "disabled", disabled));
    }
}

/* Unlike DELETE, a REPLACE with no records keeps the set's comments. */
static void replace_set(json_t *sets, const struct change *change, const struct records *disabled,
                        const struct name *owner, uint16_t type)
{
    if (!change_touches(change, owner, type)) {
        return;
    }
    struct records before = records_find(&change->before, owner, type);
    struct records after = records_find(&change->after, owner, type);
    struct records kept = records_find(disabled, owner, type);
    json_int_t ttl = after.count > 0 ? after.items[0].ttl : before.items[0].ttl;
    json_t *items = json_array();
    append_records(items, &after, false);
    append_records(items, &kept, true);
    json_array_append_new(sets,
                          mem_checked(json_pack("{s:s, s:s, s:I, s:s, s:o}", "name",
                                                NAME_TEXT(owner), "type", TYPE_TEXT(type), "ttl",
                                                ttl, "changetype", "REPLACE", "records", items)));
}

json_t *powerdns_patch(const struct change *change, const struct records *disabled)
{
    json_t *sets = json_array();
    replace_set(sets, change, disabled, &change->child, TYPE_NS);
    struct names hosts = compare_hosts(change);
    FOR_EACH (host, &hosts) {
        replace_set(sets, change, disabled, host, TYPE_A);
        replace_set(sets, change, disabled, host, TYPE_AAAA);
    }
    names_free(&hosts);
    return mem_checked(json_pack("{s:o}", "rrsets", sets));
}
