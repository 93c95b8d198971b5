#include "csyncd/report/json.h"

#include "csyncd/util/clock.h"
#include "csyncd/util/error.h"

const char *json_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

int64_t json_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

bool json_flag(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

char *json_encode(const json_t *value)
{
    return mem_checked(json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY));
}

json_t *json_decode(const char *text)
{
    return text != NULL ? json_loads(text, JSON_REJECT_DUPLICATES, NULL) : NULL;
}

json_t *json_time(int64_t ms)
{
    return ms != 0 ? json_string_nocheck(TIME_TEXT(ms / MS_PER_SECOND)) : json_null();
}

json_t *json_printable(const char *text)
{
    if (text == NULL) {
        return json_null();
    }
    char *copy = mem_string(text);
    text_make_printable(copy);
    json_t *string = json_string_nocheck(copy);
    free(copy);
    return string;
}

json_t *json_name(const struct name *name)
{
    return json_string_nocheck(NAME_TEXT(name));
}

json_t *json_address(const struct address *address)
{
    return address->size != 0 ? json_string_nocheck(ADDRESS_TEXT(address)) : json_null();
}

json_t *json_records(const struct records *records, bool with_ttl)
{
    json_t *array = json_array();
    FOR_EACH (record, records) {
        json_t *item = json_pack("{so ss ss}", "name", json_name(&record->owner), "type",
                                 TYPE_TEXT(record->type), "data", RECORD_DATA_TEXT(record));
        if (with_ttl) {
            json_object_set_new(item, "ttl", json_integer(record->ttl));
        }
        json_array_append_new(array, item);
    }
    return array;
}

bool json_to_records(const json_t *array, struct records *records)
{
    for (size_t i = 0; i < json_array_size(array); i++) {
        const json_t *item = json_array_get(array, i);
        struct name owner;
        struct record record;
        if (!name_parse(&owner, json_text(item, "name")) ||
            !record_parse(&record, &owner, json_text(item, "type"),
                          (uint32_t)json_number(item, "ttl"), json_text(item, "data"))) {
            return false;
        }
        records_add(records, &record);
    }
    return json_is_array(array);
}

json_t *json_processed(const struct processed *processed)
{
    json_t *serials = json_array();
    FOR_EACH (serial, &processed->serials) {
        json_t *minimum = serial->has_minimum ? json_integer(serial->minimum) : json_null();
        json_array_append_new(serials, json_pack("{so sI so}", "name", json_name(&serial->server),
                                                 "soa_serial", (json_int_t)serial->soa,
                                                 "csync_serial", minimum));
    }
    return json_pack("{ss so}", "request", DIGEST_TEXT(&processed->request), "serials", serials);
}

bool json_to_processed(const json_t *object, struct processed *processed)
{
    const json_t *serials = json_object_get(object, "serials");
    for (size_t i = 0; i < json_array_size(serials); i++) {
        const json_t *item = json_array_get(serials, i);
        struct server_serial *serial = LIST_ADD(&processed->serials);
        serial->soa = (uint32_t)json_number(item, "soa_serial");
        serial->has_minimum = json_is_integer(json_object_get(item, "csync_serial"));
        serial->minimum = (uint32_t)json_number(item, "csync_serial");
        if (!name_parse(&serial->server, json_text(item, "name"))) {
            return false;
        }
    }
    return digest_parse(&processed->request, json_text(object, "request"));
}

bool json_to_change(const json_t *result, struct change *change)
{
    return name_parse(&change->child, json_text(result, "child")) &&
           json_to_records(json_object_get(result, "before"), &change->before) &&
           json_to_records(json_object_get(result, "after"), &change->after);
}

bool json_journalled_change(const char *entry, struct change *change)
{
    json_t *decoded = json_decode(entry);
    bool valid = json_to_change(json_object_get(decoded, "result"), change);
    json_decref(decoded);
    return valid;
}
