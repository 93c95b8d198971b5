#include "policy/model/csync.h"

#include <stdio.h>

#include "policy/model/bitmap.h"

#define FIXED_SIZE 6
#define FLAG_IMMEDIATE 1U
#define FLAG_SOA_MINIMUM 2U

enum reason csync_decode(struct csync *csync, const uint8_t *data, size_t size,
                         char cause[MAX_CAUSE])
{
    if (size < FIXED_SIZE) {
        snprintf(cause, MAX_CAUSE, "the CSYNC record has only %zu bytes", size);
        return REASON_MALFORMED;
    }
    const uint8_t *bitmap = data + FIXED_SIZE;
    size -= FIXED_SIZE;
    const char *fault = bitmap_fault(bitmap, size);
    if (fault != NULL) {
        snprintf(cause, MAX_CAUSE, "the CSYNC record's type bitmap is malformed: %s", fault);
        return REASON_MALFORMED;
    }
    unsigned flags = read_u16(data + 4);
    if ((flags & ~(FLAG_IMMEDIATE | FLAG_SOA_MINIMUM)) != 0) {
        snprintf(cause, MAX_CAUSE,
                 "the CSYNC record's flags, %u, include an unknown one (RFC 7477 §2.1.1.2)", flags);
        return REASON_UNKNOWN_FLAG;
    }
    *csync = (struct csync){
        .serial = read_u32(data),
        .immediate = flags & FLAG_IMMEDIATE,
        .soa_minimum = flags & FLAG_SOA_MINIMUM,
        .ns = bitmap_has(bitmap, size, TYPE_NS),
        .a = bitmap_has(bitmap, size, TYPE_A),
        .aaaa = bitmap_has(bitmap, size, TYPE_AAAA),
    };
    for (int32_t type = -1; (type = bitmap_next(bitmap, size, type + 1)) >= 0;) {
        if (!csync_lists(csync, (uint16_t)type)) {
            snprintf(cause, MAX_CAUSE,
                     "the CSYNC record lists %.16s, which cannot be copied (RFC 7477 §2.1.1.2.1)",
                     TYPE_TEXT((uint16_t)type));
            return REASON_UNSUPPORTED_TYPE;
        }
    }
    return REASON_NONE;
}

bool csync_lists(const struct csync *csync, uint16_t type)
{
    return (type == TYPE_NS && csync->ns) || (type == TYPE_A && csync->a) ||
           (type == TYPE_AAAA && csync->aaaa);
}

bool csync_is_empty(const struct csync *csync)
{
    return !csync->ns && !csync->a && !csync->aaaa;
}

bool csync_same_request(const struct csync *a, const struct csync *b)
{
    return a->immediate == b->immediate && a->ns == b->ns && a->a == b->a && a->aaaa == b->aaaa;
}

struct record_text csync_format(const struct csync *csync)
{
    struct record_text out;
    snprintf(out.text, sizeof(out.text), "%u %u%s%s%s", csync->serial,
             (csync->immediate ? FLAG_IMMEDIATE : 0) | (csync->soa_minimum ? FLAG_SOA_MINIMUM : 0),
             csync->a ? " A" : "", csync->ns ? " NS" : "", csync->aaaa ? " AAAA" : "");
    return out;
}
