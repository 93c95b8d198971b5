/* Journal, then write. A decided change goes in, and stays until the parent has shown what became
 * of it. It leaves in the transaction that stores the result, the serials and the audit entry. */
#pragma once

#include "csyncd/engine/conclude.h"
#include "db/journal.h"

#define MAX_CONFLICTS 3

/* In a write transaction. `entry` is the poll's own, and `evidence` may be NULL. */
enum poll_event journal_open(const struct subject *subject, struct conclusion *conclusion,
                             struct db_journal *entry, const char *evidence);

/* Fills in the conclusion and `entry` from the open entry among `stored`; or, given what is `shown`
 * in the parent, from a shelved one that has arrived or lapsed. POLL_READY if there is none. */
enum poll_event journal_take_up(const struct subject *subject, const struct db_journals *stored,
                                const struct records *shown, struct conclusion *conclusion,
                                struct db_journal *entry, struct backend_call *call);

/* Reads the backend's word on an entry that was taken up: POLL_FAILED if that settles nothing. */
enum poll_event journal_recovered(struct conclusion *conclusion, const struct db_journal *entry,
                                  struct backend_call *call);

/* In a write transaction: stores the end of the call, which met so many conflicts in all. */
enum poll_event journal_settle(const struct subject *subject, struct conclusion *conclusion,
                               const struct db_journal *entry, const struct backend_call *call,
                               unsigned conflicts);
