/* Follows the records of an AXFR (RFC 5936) or IXFR (RFC 1995) into a sink. No I/O. */
#pragma once

#include "csyncd/parent/common/source.h"
#include "csyncd/parent/primary/request.h"

#define MAX_TRANSFER_RECORDS UINT64_C(2000000000)

enum transfer_state {
    TRANSFER_START,
    TRANSFER_OPENED, /* the second record will tell a difference from a whole zone */
    TRANSFER_WHOLE,
    TRANSFER_REMOVING,
    TRANSFER_ADDING,
    /* The rest are ends. */
    TRANSFER_COMPLETE,
    TRANSFER_NOT_NEWER, /* than the serial that an IXFR started from; the sink was not called */
    TRANSFER_BROKEN,
    TRANSFER_ABANDONED, /* by the sink */
};

struct transfer_stream {
    const struct request *request;
    struct source_sink *sink;
    enum transfer_state state;
    uint32_t serial;  /* of the zone that is being sent */
    uint32_t reached; /* by the differences so far */
    uint64_t records;
};

/* Starts `request` as an IXFR from *serial, or as an AXFR if that is NULL. The stream borrows the
 * request and the sink, and needs no freeing. */
struct transfer_stream transfer_stream_start(struct request *request, const struct name *zone,
                                             const uint32_t *serial, struct source_sink *sink);

/* Takes a message that the request found authentic, and says whether more must follow. Only
 * TRANSFER_BROKEN sets `error`. */
bool transfer_stream_take(struct transfer_stream *stream, const struct message *message,
                          struct error *error);
