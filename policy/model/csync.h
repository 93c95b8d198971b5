/* The CSYNC record (RFC 7477 §2.1). */
#pragma once

#include "policy/model/record.h"
#include "policy/model/verdict.h"

#define MAX_CAUSE 512

struct csync {
    uint32_t serial;
    bool immediate;
    bool soa_minimum;
    bool ns;
    bool a;
    bool aaaa;
};

/* REASON_NONE, or why the record must not be processed, with the particulars in `cause`. */
enum reason csync_decode(struct csync *csync, const uint8_t *data, size_t size,
                         char cause[MAX_CAUSE]);

bool csync_lists(const struct csync *csync, uint16_t type);
bool csync_is_empty(const struct csync *csync);

/* Providers keep their own serials, so only the immediate flag and the bitmap count. */
bool csync_same_request(const struct csync *a, const struct csync *b);

/* Like "66 3 A NS AAAA", valid until the end of the enclosing expression. */
#define CSYNC_TEXT(csync) (csync_format(csync).text)
struct record_text csync_format(const struct csync *csync);
