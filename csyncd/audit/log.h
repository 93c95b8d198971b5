/* Entries of the audit log as JSON; docs/audit.md lists their members. */
#pragma once

#include "csyncd/report/json.h"
#include "db/audit.h"

#define EVENT_RESULT "result"
#define EVENT_REVERT "revert"
#define EVENT_PRUNE "prune"

#define PRUNE_BATCH 20000

/* Appends an entry that has a "time", an "event" and a "trigger", and returns its id. `evidence`
 * may be NULL. Like all that follow, it runs in the caller's transaction. */
int64_t audit_append(struct db *db, const json_t *entry, const char *evidence);

/* Appends what a person did. `child` may be NULL. It takes the reference to `particulars`, an
 * object whose members join the entry, or NULL. */
int64_t audit_action(struct db *db, const char *event, const struct name *child, const char *actor,
                     json_t *particulars, const char *format, ...) PRINTF_LIKE(6);

/* Prunes a batch of entries from before `before` (seconds), none past `last_id`, and logs that.
 * Returns how many. */
int64_t audit_prune(struct db *db, int64_t before, int64_t last_id, const char *actor);

/* The stored entry with its "id", "hash" and "has_evidence", as a new reference. */
json_t *audit_entry(const struct db_audit *stored);
