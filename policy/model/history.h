/* What is remembered of a child between polls. Times are milliseconds since 1970. */
#pragma once

#include "policy/base/digest.h"
#include "policy/model/observation.h"

/* A name server's serials when the child was last processed (RFC 7477 §3.1). */
struct server_serial {
    struct name server;
    uint32_t soa;
    bool has_minimum; /* its CSYNC record had soaminimum set */
    uint32_t minimum;
};

/* The last request that was applied or found in sync. Zeroed, there was none. */
struct processed {
    struct digest request;
    LIST_OF(struct server_serial) serials;
};

/* An address, or the look-up of a name, that has failed in every poll since `since`. */
struct silence {
    struct name server;
    struct address address;
    int64_t since;
};

struct silences {
    struct silence *items;
    size_t count;
};

/* A pending change that a person has approved or rejected. */
struct consent {
    struct digest change;
    bool approved;
    int64_t time;
};

/* It owns its members. */
struct history {
    struct processed processed;
    struct silences silences;
    LIST_OF(struct consent) consents;
    int64_t changes_last_hour; /* of the whole parent */
};

/* NULL if nothing is remembered of this server. */
struct server_serial *processed_find(const struct processed *processed, const struct name *server);

/* Remembers an answer's serials. Of several addresses of one name, the lowest count. */
void processed_note(struct processed *processed, const struct observation *answer);
void processed_free(struct processed *processed);

/* When this silent server began to fail: `now`, unless it did in the last poll too. */
int64_t silences_since(const struct silences *silences, const struct observation *silent,
                       int64_t now);

/* The silences to remember after these observations. The caller frees the items. */
struct silences silences_after(const struct silences *before, const struct observations *polled,
                               int64_t now);

void history_free(struct history *history);
