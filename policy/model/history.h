/* What is remembered of a child between polls. Times are milliseconds since 1970. */
#pragma once

#include "policy/base/digest.h"
#include "policy/model/edits.h"
#include "policy/model/silence.h"

/* A name server's serials when the child was last processed (RFC 7477 §3.1). */
struct server_serial {
    struct name server;
    uint32_t soa;
    bool has_minimum; /* its CSYNC record had soaminimum set */
    uint32_t minimum;
};

/* The last request that was applied or found in sync. Zeroed, there was none. */
struct processed {
    struct digest request; /* zero once the delegation is known to have been edited since */
    LIST_OF(struct server_serial) serials;
};

/* A pending change that a person has approved or rejected. */
struct consent {
    struct digest change;
    bool approved;
    int64_t time;
    bool by_operator;
    struct records ds; /* of an approval: the DS set of its time */
};

/* It owns its members. */
struct history {
    struct processed processed;
    struct silences silences;
    struct edits edits;
    LIST_OF(struct consent) consents;
    int64_t changes_last_hour; /* of the whole parent */
    int64_t own_changes_last_hour;
};

/* NULL if nothing is remembered of this server. */
struct server_serial *processed_find(const struct processed *processed, const struct name *server);

/* Remembers an answer's serials. Of several addresses of one name, the lowest count. */
void processed_note(struct processed *processed, const struct observation *answer);
void processed_free(struct processed *processed);

void history_free(struct history *history);
