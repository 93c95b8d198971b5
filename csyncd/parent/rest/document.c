#include "csyncd/parent/rest/document.h"

#include <string.h>

#define DEFAULT_TTL 86400
#define MAX_DELEGATION_RECORDS 4096

static bool add_record(struct rest_delegation *delegation, const struct record *record,
                       struct error *error)
{
    if (delegation->records.count == MAX_DELEGATION_RECORDS) {
        return error_set(error, "it has more than %d records", MAX_DELEGATION_RECORDS);
    }
    records_add(&delegation->records, record);
    return true;
}

static bool parse_set(struct rest_delegation *delegation, const json_t *json, const char *member,
                      uint32_t ttl, struct error *error)
{
    const json_t *set = json_object_get(json, member);
    if (!json_is_array(set)) {
        return error_set(error, "\"%s\" is not a list", member);
    }
    for (size_t i = 0; i < json_array_size(set); i++) {
        const char *text = json_string_value(json_array_get(set, i));
        struct record record = {.owner = delegation->name, .type = TYPE_NS, .ttl = ttl};
        if (strcmp(member, "ns") == 0
                ? !name_parse(&record.target, text)
                : !record_parse(&record, &delegation->name, "DS", ttl, text)) {
            return error_set(error, "item %zu of \"%s\" is not valid", i + 1, member);
        }
        if (!add_record(delegation, &record, error)) {
            return false;
        }
    }
    return true;
}

static bool parse_host(struct rest_delegation *delegation, const char *name, const json_t *list,
                       uint32_t ttl, struct error *error)
{
    struct name host;
    if (!name_parse(&host, name) || !name_is_within(&host, &delegation->name)) {
        return error_set(error, "the glue host \"%s\" is not a name at or below it", name);
    }
    if (!json_is_array(list)) {
        return error_set(error, "the glue of %s is not a list", NAME_TEXT(&host));
    }
    for (size_t i = 0; i < json_array_size(list); i++) {
        struct address address;
        if (!address_parse(&address, json_string_value(json_array_get(list, i)))) {
            return error_set(error, "address %zu of %s is not valid", i + 1, NAME_TEXT(&host));
        }
        struct record record = record_of_address(&host, &address, ttl);
        if (!add_record(delegation, &record, error)) {
            return false;
        }
    }
    return true;
}

static bool parse_glue(struct rest_delegation *delegation, json_t *glue, uint32_t ttl,
                       struct error *error)
{
    if (!json_is_object(glue)) {
        return error_set(error, "\"glue\" is not an object");
    }
    const char *host = NULL;
    const json_t *list = NULL;
    json_object_foreach (glue, host, list) {
        if (!parse_host(delegation, host, list, ttl, error)) {
            return false;
        }
    }
    return true;
}

/* A lock written as 1 or "true" must not pass for no lock. */
static bool parse_flag(bool *flag, const json_t *json, const char *member, struct error *error)
{
    const json_t *value = json_object_get(json, member);
    *flag = json_is_true(value);
    return value == NULL || json_is_boolean(value) ||
           error_set(error, "\"%s\" is neither true nor false", member);
}

static bool parse_ttl(uint32_t *ttl, const json_t *value, struct error *error)
{
    json_int_t number = json_is_integer(value) ? json_integer_value(value) : -1;
    *ttl = value != NULL ? (uint32_t)number : DEFAULT_TTL;
    return value == NULL || (number >= 0 && number <= INT32_MAX) ||
           error_set(error, "\"ttl\" is not a number of seconds");
}

bool rest_parse_delegation(struct rest_delegation *delegation, const json_t *json,
                           struct error *error)
{
    *delegation = (struct rest_delegation){0};
    if (!name_parse(&delegation->name, json_string_value(json_object_get(json, "name")))) {
        return error_set(error, "the registry sent a delegation without a valid \"name\"");
    }
    uint32_t ttl = 0;
    bool valid = parse_ttl(&ttl, json_object_get(json, "ttl"), error) &&
                 parse_set(delegation, json, "ns", ttl, error) &&
                 parse_set(delegation, json, "ds", ttl, error) &&
                 parse_glue(delegation, json_object_get(json, "glue"), ttl, error) &&
                 parse_flag(&delegation->locked, json, "locked", error) &&
                 parse_flag(&delegation->pending, json, "pending", error);
    return valid || error_set(error, "the registry sent an invalid delegation for %s: %s",
                              NAME_TEXT(&delegation->name), error->text);
}

bool rest_parse_page(struct rest_page *page, const json_t *json, struct error *error)
{
    const json_t *next = json_object_get(json, "next");
    *page = (struct rest_page){json_object_get(json, "delegations"), json_string_value(next),
                               json_string_value(json_object_get(json, "version"))};
    if (!json_is_array(page->delegations)) {
        return error_set(error, "the registry sent a page without a \"delegations\" list");
    }
    /* A page that merely lacks "next" must not pass for the last one. */
    size_t length = json_string_length(next);
    if (!json_is_null(next) && (length == 0 || length > MAX_REST_CURSOR)) {
        return error_set(error,
                         "the registry sent a page whose \"next\" is neither null nor a cursor of "
                         "up to %d bytes",
                         MAX_REST_CURSOR);
    }
    return true;
}

static bool emit_delegation(const struct rest_delegation *delegation, struct source_sink *sink)
{
    FOR_EACH (record, &delegation->records) {
        if (!sink->add(sink, record)) {
            return false;
        }
    }
    struct record lock = {.owner = delegation->name, .type = TYPE_REGISTRY_LOCK};
    return !delegation->locked || sink->add(sink, &lock);
}

bool rest_emit_page(const struct rest_page *page, const struct name *zone, struct source_sink *sink,
                    struct error *error)
{
    bool good = true;
    for (size_t i = 0; good && i < json_array_size(page->delegations); i++) {
        struct rest_delegation delegation;
        good = rest_parse_delegation(&delegation, json_array_get(page->delegations, i), error);
        if (good && !name_is_within(&delegation.name, zone)) {
            good = error_set(error, "the registry lists %s, which is not in %s",
                             NAME_TEXT(&delegation.name), NAME_TEXT(zone));
        }
        good = good && (sink == NULL || emit_delegation(&delegation, sink));
        records_free(&delegation.records);
    }
    return good;
}

static void add_glue(json_t *glue, const struct record *record)
{
    struct name_text host = name_format(&record->owner);
    if (json_object_get(glue, host.text) == NULL) {
        json_object_set_new(glue, host.text, json_array());
    }
    json_array_append_new(json_object_get(glue, host.text), json_string(RECORD_DATA_TEXT(record)));
}

json_t *rest_replacement(const struct change *change, const struct records *present)
{
    struct records wanted = records_minus(present, &change->before);
    records_add_all(&wanted, &change->after);
    json_t *ns = json_array();
    json_t *glue = json_object();
    FOR_EACH (record, &wanted) {
        if (record->type == TYPE_NS) {
            json_array_append_new(ns, json_string(RECORD_DATA_TEXT(record)));
        } else if (record_is_address(record)) {
            add_glue(glue, record);
        }
    }
    records_free(&wanted);
    return mem_checked(json_pack("{s:o, s:o}", "ns", ns, "glue", glue));
}
