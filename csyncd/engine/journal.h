/* Journal, then write. A decided change goes in, and stays until the parent has shown what became
 * of it. */
#pragma once

#include "csyncd/engine/conclude.h"
#include "db/journal.h"

#define MAX_CONFLICTS 3

/* No change is made on answers that have waited longer than this. */
#define MAX_ANSWER_AGE_MS (15 * 60 * 1000)

/* The writes of one poll that the parent has turned down as out of date. */
struct conflicts {
    unsigned count;
    unsigned alike; /* of the last ones, so many rested on the same records */
    struct digest records;
};

void conflicts_add(struct conflicts *conflicts, const struct change *change);

/* False, with the verdict, while nothing may be sent to the subject's parent. */
bool journal_is_open_to(const struct subject *subject, struct verdict *verdict);

/* In a write transaction. `entry` is the poll's own, and `evidence` may be NULL. */
enum poll_event journal_open(const struct subject *subject, struct conclusion *conclusion,
                             struct db_journal *entry, const char *evidence);

/* In a write transaction, right before the change is sent. Marks it as sent, or closes the entry if
 * it is not `still_due` or a person has stopped it meanwhile. */
bool journal_clear_to_send(const struct subject *subject, const struct conclusion *conclusion,
                           const struct db_journal *entry, bool still_due);

/* Fills in the conclusion and `entry` from the open entry among `stored`; or, given what is `shown`
 * in the parent, from a shelved one that has arrived or lapsed. POLL_READY if there is none. */
enum poll_event journal_take_up(const struct subject *subject, const struct db_journals *stored,
                                const struct records *shown, struct conclusion *conclusion,
                                struct db_journal *entry, struct backend_call *call);

/* Reads the backend's word on an entry that was taken up: POLL_FAILED if that settles nothing. */
enum poll_event journal_recovered(struct conclusion *conclusion, const struct db_journal *entry,
                                  struct backend_call *call);
