/* The domain model as JSON. What returns json_t * gives a new reference. */
#pragma once

#include <jansson.h>

#include "policy/model/change.h"
#include "policy/model/history.h"

/* A member's string, number or truth; NULL, 0 or false if it is missing or of another type. */
const char *json_text(const json_t *object, const char *key);
int64_t json_number(const json_t *object, const char *key);
bool json_flag(const json_t *object, const char *key);

/* Compact text, which the caller frees. */
char *json_encode(const json_t *value);

/* NULL if `text` is NULL or no JSON. */
json_t *json_decode(const char *text);

/* Milliseconds since 1970 as RFC 3339 text, or null for 0. */
json_t *json_time(int64_t ms);

/* A string made printable first, or null for NULL. */
json_t *json_printable(const char *text);
json_t *json_name(const struct name *name);

/* Null for no address. */
json_t *json_address(const struct address *address);

json_t *json_records(const struct records *records, bool with_ttl);
json_t *json_processed(const struct processed *processed);

/* These fill a zeroed value, which the caller frees even if they fail. */
bool json_to_records(const json_t *array, struct records *records);
bool json_to_processed(const json_t *object, struct processed *processed);

/* From the text of a journal entry. */
bool json_journalled_change(const char *entry, struct change *change);

/* From the "child", "before" and "after" of a result. */
bool json_to_change(const json_t *result, struct change *change);
