/* The stored state on which decisions rest. */
#pragma once

#include "db/db.h"
#include "policy/model/history.h"

/* Fills in the serials and the approvals and rejections, or the silences. The caller frees the
 * history. */
void db_history_load(struct db *db, const struct name *child, struct history *history);
struct silences db_history_silences(struct db *db, const struct name *child);

/* Each replaces what was stored. */
void db_history_save_processed(struct db *db, const struct name *child,
                               const struct processed *processed);
void db_history_save_silences(struct db *db, const struct name *child,
                              const struct silences *silences);

/* Keeps the serials. A request that format 1 has processed stays unless `even_unwatched`, since
 * it alone can reveal the edits of that time. */
void db_history_forget_request(struct db *db, const struct name *child, bool even_unwatched);

/* Whether a request of the child's was processed, or its delegation edited. */
bool db_history_exists(struct db *db, const struct name *child);
bool db_history_is_rejected(struct db *db, const struct name *child, const struct digest *change);

/* Forgets serials, the last request, edits, silences and rejections. */
void db_history_reset(struct db *db, const struct name *child);

/* Time that the clock has skipped does not count toward any server's grace period. */
void db_history_postpone_silences(struct db *db, int64_t by);
