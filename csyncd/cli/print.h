/* Output on standard output. Text from outside is made printable on the way. */
#pragma once

#include "csyncd/report/result.h"
#include "db/audit.h"

void print_text(const char *format, ...) PRINTF_LIKE(1);

/* One line. */
void print_json(const json_t *value);

/* Prints `value`, whose reference it takes, if `json` is set, and else the sentence. */
void print_done(bool json, json_t *value, const char *format, ...) PRINTF_LIKE(3);

/* A member's string, or "-". */
const char *shown(const json_t *object, const char *key);

/* Like "refused/bogus", or an action's name. */
struct verdict_text {
    char text[64];
};
#define VERDICT_TEXT(result) (verdict_format(result).text)
struct verdict_text verdict_format(const json_t *result);

/* ID:HASH, which the caller frees, or NULL for an empty audit log. */
char *head_format(const struct audit_position *head);

/* One line for each record, after `mark`. */
void print_records(const char *mark, const json_t *records);

/* The child and its verdict, then indented the records that change, the detail and the notes. */
void print_result(const json_t *result);

/* The indented part alone. */
void print_particulars(const json_t *result);
void print_notes(const json_t *result);
void print_servers(const json_t *result);
