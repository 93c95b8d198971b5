/* Signed answers for the validator's tests. ldns makes the keys, signatures and hashes. */
#pragma once

#include <ldns/ldns.h>

#include "csyncd/dnssec/validate.h"

#define ZONE "shop.example."
#define SIGNING_TIME INT64_C(1800000000)

struct signer {
    ldns_key *key;
    ldns_rr *dnskey;
};

/* How a set is signed. Each field that is zero takes its natural value. */
struct signing {
    const struct signer *by; /* NULL leaves the set unsigned */
    const char *signer;
    const char *as; /* the owner to sign, such as the wildcard behind the set */
    uint8_t labels;
    int64_t inception;
    int64_t expiration;
    uint8_t spoil; /* makes the signature wrong, differently for each value */
};

struct reply {
    struct buffer wire;
    struct message message;
};

/* `bits` matters for RSA only. */
struct signer signer_new(uint8_t algorithm, uint16_t flags, uint16_t bits);
void signer_free(struct signer *signer);
uint16_t signer_tag(const struct signer *signer);
void signer_add_ds(const struct signer *signer, ldns_hash digest, struct records *ds);

/* Starts the reply afresh. Names here and below are relative to ZONE. */
void reply_start(struct reply *reply, const char *name, uint16_t type, uint16_t rcode);

/* Adds a set, given as lines of a zone file, and then its signature. Add the answer section first.
 */
void reply_add(struct reply *reply, enum section section, const char *lines,
               struct signing signing);
void reply_add_signature(struct reply *reply, enum section section, const char *lines,
                         struct signing signing);

/* The message belongs to the reply. */
const struct message *reply_parse(struct reply *reply);
void reply_free(struct reply *reply);

/* The line of an NSEC3 record without salt that matches the name, or else just covers it. It is
 * valid until the next call. */
const char *nsec3_line(const char *name, bool match, uint8_t flags, uint16_t iterations,
                       const char *types);
