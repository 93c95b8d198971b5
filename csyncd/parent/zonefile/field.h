/* The fields of a record in a zone file. Errors give the cause alone. */
#pragma once

#include "csyncd/parent/zonefile/entry.h"
#include "policy/model/record.h"

/* Digits alone, up to `max`. */
bool field_number(uint32_t *number, const char *word, uint32_t max);

/* Seconds, or numbers with the units w, d, h, m and s. */
bool field_ttl(uint32_t *ttl, const char *word, struct error *error);

/* `name` may be `origin`. */
bool field_name(struct name *name, const char *word, const struct name *origin,
                struct error *error);

/* 0 if the word is no class. */
uint16_t field_class(const char *word);

bool field_type(uint16_t *type, const char *word, struct error *error);

/* Whether the type is SOA or belongs in an inventory. */
bool field_type_is_read(uint16_t type);

/* Puts the rest of the entry into `data` in wire form, for a type that is read. */
bool field_data(struct buffer *data, uint16_t type, struct entry *entry, const struct name *origin,
                struct error *error);

/* For any other type, checks only that fields are not missing: all, or with `strictly` any. */
bool field_skip_data(uint16_t type, const struct entry *entry, bool strictly, struct error *error);

/* Whether the rest of the entry has the words of another record or of a directive, as it does
 * after a lost line end, a stray parenthesis or an indented owner. */
bool field_data_may_hide_entries(const struct entry *entry);
