/* A signed request to a primary, and the checks that every message of its reply must pass. No I/O.
 */
#pragma once

#include "csyncd/dns/tsig.h"

/* Zeroed, it is ready for request_start, and it can be started again and again. */
struct request {
    struct buffer wire;
    uint8_t opcode;
    struct question question;
    struct tsig tsig;
};

enum reply {
    REPLY_AUTHENTIC, /* whatever its code; inside a transfer, a later signature may be due */
    REPLY_DECLINED,  /* an error without a valid signature, as for a key that is not known */
    REPLY_INVALID,
    REPLY_NONE, /* from primary_receive alone */
};

void request_start(struct request *request, uint8_t opcode, const struct name *zone, uint16_t type);

/* Sections must come in order. In an UPDATE, the answer section holds the prerequisites and the
 * authority section the updates. */
void request_add(struct request *request, const struct rr *rr);

bool request_fits(const struct request *request);

/* Fills `signed_wire` with the request as it is to be sent, which may be done again. */
void request_sign(struct request *request, const struct tsig_key *key, uint16_t id, int64_t now,
                  struct buffer *signed_wire);

/* Takes the next message of the reply. Whatever it returns, the caller frees `reply`, which is
 * empty for REPLY_INVALID. Anything but REPLY_AUTHENTIC sets `error`. */
enum reply request_take_reply(struct request *request, const uint8_t *wire, size_t size,
                              int64_t now, struct message *reply, struct error *error);

/* Says what the reply's error code means for this request. Returns false. */
bool request_explain(const struct request *request, uint16_t rcode, struct error *error);

void request_release(struct request *request);
