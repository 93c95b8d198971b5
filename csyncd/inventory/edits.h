/* Tells others' edits of a delegation from csyncd's own changes. All of it runs in the caller's
 * write transaction.
 *
 * What csyncd knows of a delegation is its expectation if it has one, and else the inventory. When
 * the source shows something else and there is neither an expectation nor a journal entry, that is
 * an edit. Otherwise the source may only be late, and the child's next poll asks the backend. */
#pragma once

#include "db/db.h"
#include "policy/model/record.h"

/* The source has turned the delegation's records from `before` into `after`. */
void edits_notice_in_source(struct db *db, const struct name *child, const struct records *before,
                            const struct records *after, int64_t now);

/* The backend has `present`, while the inventory has `listed`. */
void edits_notice_at_backend(struct db *db, const struct name *child, const struct records *listed,
                             const struct records *present, int64_t now);

/* Remembers an edit, unless the referral is the same, and has the child polled. */
void edits_record(struct db *db, const struct name *child, const struct records *before,
                  const struct records *after, int64_t now);
