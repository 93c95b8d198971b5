#include "csyncd/parent/rest/document.h"

#include <ctype.h>
#include <string.h>

#include "csyncd/parent/common/damage.h"
#include "csyncd/parent/common/registration_text.h"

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

/* ldns pads a digest that has an odd number of digits. */
static bool parse_ds(struct record *record, const struct name *owner, uint32_t ttl,
                     const char *text)
{
    if (!record_parse(record, owner, "DS", ttl, text)) {
        return false;
    }
    int digest_at = 0;
    size_t digits = 0;
    sscanf(text, "%*s %*s %*s%n", &digest_at);
    for (const char *at = text + digest_at; *at != '\0'; at++) {
        digits += isxdigit((unsigned char)*at) != 0;
    }
    return digits % 2 == 0;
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
        if (strcmp(member, "ns") == 0 ? !name_parse(&record.target, text)
                                      : !parse_ds(&record, &delegation->name, ttl, text)) {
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
    bool valid = number >= 0 && number <= INT32_MAX;
    *ttl = valid ? (uint32_t)number : DEFAULT_TTL;
    return value == NULL || valid || error_set(error, "\"ttl\" is not a number of seconds");
}

static bool parse_name(struct rest_delegation *delegation, const json_t *json, struct error *error)
{
    *delegation = (struct rest_delegation){0};
    return name_parse(&delegation->name, json_string_value(json_object_get(json, "name"))) ||
           error_set(error, "the registry sent a delegation without a valid \"name\"");
}

static bool parse_registration(struct registration *registration, const json_t *json,
                               struct error *error)
{
    static const char *const MEMBERS[] = {"registrar", "csync", "registration"};
    const char *texts[COUNT_OF(MEMBERS)];
    for (size_t i = 0; i < COUNT_OF(MEMBERS); i++) {
        const json_t *value = json_object_get(json, MEMBERS[i]);
        texts[i] = i == 1 && json_is_boolean(value) ? json_is_true(value) ? "on" : "off"
                                                    : json_string_value(value);
        if (texts[i] == NULL && value != NULL && !json_is_null(value)) {
            return error_set(error, "\"%s\" is not a string", MEMBERS[i]);
        }
    }
    return registration_parse(registration, texts[0], texts[1], texts[2], error);
}

static bool emit_registration(const struct rest_delegation *delegation, struct source_sink *sink)
{
    const struct registration *registration = &delegation->registration;
    struct record record = registration_to_record(&delegation->name, registration);
    return (registration->enrolment == ENROLMENT_DEFAULT && registration->registrar[0] == '\0' &&
            registration->id[0] == '\0') ||
           sink->add(sink, &record);
}

/* The NS set is read even after a bad TTL, since it tells that the child exists. */
static bool parse_members(struct rest_delegation *delegation, const json_t *json,
                          struct error *error)
{
    uint32_t ttl = 0;
    bool has_ttl = parse_ttl(&ttl, json_object_get(json, "ttl"), error);
    return parse_set(delegation, json, "ns", ttl, error) && has_ttl &&
           parse_set(delegation, json, "ds", ttl, error) &&
           parse_glue(delegation, json_object_get(json, "glue"), ttl, error) &&
           parse_flag(&delegation->locked, json, "locked", error) &&
           parse_flag(&delegation->pending, json, "pending", error) &&
           parse_registration(&delegation->registration, json, error);
}

static bool invalid(const struct rest_delegation *delegation, struct error *error)
{
    return error_set(error, "the registry sent an invalid delegation for %s: %s",
                     NAME_TEXT(&delegation->name), error->text);
}

bool rest_parse_delegation(struct rest_delegation *delegation, const json_t *json,
                           struct error *error)
{
    return parse_name(delegation, json, error) &&
           (parse_members(delegation, json, error) || invalid(delegation, error));
}

bool rest_parse_page(struct rest_page *page, const json_t *json, struct error *error)
{
    const json_t *next = json_object_get(json, "next");
    *page = (struct rest_page){json_object_get(json, "delegations"), json_string_value(next),
                               json_string_value(json_object_get(json, "version")), .number = 1};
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

static bool emit_records(const struct records *records, struct source_sink *sink)
{
    FOR_EACH (record, records) {
        if (!sink->add(sink, record)) {
            return false;
        }
    }
    return true;
}

static bool check_digests(const struct records *records, struct error *fault)
{
    FOR_EACH (record, records) {
        if (!damage_check_digest(record, fault)) {
            return false;
        }
    }
    return true;
}

static bool emit_delegation(struct rest_delegation *delegation, const json_t *json, size_t page,
                            const struct name *zone, struct source_sink *sink, struct error *error)
{
    const struct name *name = &delegation->name;
    if (!name_is_within(name, zone)) {
        return error_set(error, "the registry lists %s, which is not in %s", NAME_TEXT(name),
                         NAME_TEXT(zone));
    }
    struct error fault;
    if (parse_members(delegation, json, &fault) && check_digests(&delegation->records, &fault)) {
        struct record lock = {.owner = *name, .type = TYPE_REGISTRY_LOCK};
        return sink == NULL ||
               (emit_records(&delegation->records, sink) && emit_registration(delegation, sink) &&
                (!delegation->locked || sink->add(sink, &lock)));
    }
    if (damage_spreads(zone, name, TYPE_NS)) {
        *error = fault;
        return invalid(delegation, error);
    }
    char place[sizeof("page 18446744073709551615 of the registry's list")];
    snprintf(place, sizeof(place), "page %zu of the registry's list", page);
    struct records ns = records_find(&delegation->records, name, TYPE_NS);
    return sink == NULL || (emit_records(&ns, sink) && damage_add(sink, name, place, &fault));
}

bool rest_emit_page(const struct rest_page *page, const struct name *zone, struct source_sink *sink,
                    struct error *error)
{
    bool good = true;
    for (size_t i = 0; good && i < json_array_size(page->delegations); i++) {
        const json_t *json = json_array_get(page->delegations, i);
        struct rest_delegation delegation;
        good = parse_name(&delegation, json, error) &&
               emit_delegation(&delegation, json, page->number, zone, sink, error);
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
