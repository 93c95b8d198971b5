/* How long a child's servers have been silent while others answered. Times are milliseconds. */
#pragma once

#include "policy/model/delegation.h"

#define MAX_SILENCES 256 /* of one child */

/* Of an address; or, without one, of a name that could not be looked up. */
struct silence {
    struct name server;
    struct address address;
    int64_t since;
    int64_t counted; /* toward the grace period */
    int64_t last;    /* the poll from which the count goes on, or 0 */
};

struct silences {
    struct silence *items;
    size_t count;
};

/* NULL if nothing is remembered of it. */
struct silence *silences_find(const struct silences *silences, const struct name *server,
                              const struct address *address);

/* Takes a poll into account. */
void silences_update(struct silences *silences, const struct delegation *delegation,
                     const struct observations *polled, int64_t now, int64_t grace);
