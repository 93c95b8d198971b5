/* The client's side of TSIG (RFC 8945): one request and the messages that answer it. No I/O. */
#pragma once

#include <openssl/types.h>

#include "csyncd/dns/message.h"
#include "csyncd/dns/tsig_key.h"

/* The most that signing adds to a message. */
#define MAX_TSIG_SIZE (2 * MAX_NAME_SIZE + 26 + 64)
#define MAX_UNSIGNED_MESSAGES 99 /* in a row (RFC 8945 §5.3.1) */

/* Zeroed, it is ready for tsig_sign. */
struct tsig {
    const struct tsig_key *key;
    EVP_MAC_CTX *hmac; /* over the last MAC and the unsigned messages since */
    bool answered;
    unsigned unsigned_run;
};

enum tsig_status {
    TSIG_VERIFIED,
    TSIG_DEFERRED, /* unsigned, inside a transfer: the next signed message must cover it */
    TSIG_MISSING,  /* unsigned, where a signature is required */
    TSIG_REJECTED, /* the server says that it did not accept the request's signature */
    TSIG_INVALID,
};

/* Appends a TSIG record to the message and starts a new exchange. `key` must outlive it. Times
 * are in seconds since 1970. */
void tsig_sign(struct tsig *tsig, const struct tsig_key *key, struct buffer *message, int64_t now);

/* Takes each message of the reply, in order. The last three statuses set `error` and end the
 * exchange. */
enum tsig_status tsig_verify(struct tsig *tsig, const struct message *reply, int64_t now,
                             struct error *error);

void tsig_free(struct tsig *tsig);
