/* The result object that commands, the API, webhooks and the audit log share; docs/cli.md lists
 * its members. What returns json_t * gives a new reference. */
#pragma once

#include "csyncd/report/json.h"
#include "db/children.h"
#include "policy/decide.h"

/* A result with no records and no servers. `time` is in milliseconds. */
json_t *result_new(const struct name *child, const struct name *parent, int64_t time,
                   const struct verdict *verdict);

void result_set_verdict(json_t *result, int64_t time, const struct verdict *verdict);

/* Null if it is empty. */
void result_set_registrar(json_t *result, const char *registrar);

/* Sets "add", "remove", "before" and "after". */
void result_set_change(json_t *result, const struct change *change);

/* Sets "servers", "new_servers", "notes" and what discord.h has, and without a change, the records
 * on both sides. */
void result_set_facts(json_t *result, const struct facts *facts);

void result_add_note(json_t *result, const char *format, ...) PRINTF_LIKE(2);

enum outcome result_outcome(const json_t *result);
enum reason result_reason(const json_t *result);

/* What a child's row does not hold already, for db_child_save. The caller frees it. */
char *result_to_report(json_t *result);

/* The child's last result. Before its first poll, the time and the outcome are null. */
json_t *result_load(struct db *db, const struct db_child *child);

/* A copy of a result or audit entry for outsiders: without the parent's own errors, the hidden
 * primary's address, and who triggered or decided it. */
json_t *result_for_public(const json_t *result);
