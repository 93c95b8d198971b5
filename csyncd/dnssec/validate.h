/* DNSSEC validation of one zone's answers, from that zone's DS set. There is no I/O here: messages
 * and a time go in, a status and its cause come out. Only Secure counts. */
#pragma once

#include "csyncd/dns/message.h"
#include "policy/model/advice.h"
#include "policy/model/seen_keys.h"
#include "policy/model/verdict.h"

/* The terms of one exchange with one server, and the work that it has taken so far. */
struct validator {
    int64_t now; /* seconds since 1970 */
    bool allow_sha1;
    /* Verify only the sets that the proof rests on, not also those beside them, such as the SOA
     * of a denial. It saves a signature, and is meant for the lone CSYNC query of a routine poll.
     */
    bool proof_only;
    /* All signatures that were accepted are valid in between. */
    int64_t valid_from;
    int64_t valid_until; /* 0 before the first */
    unsigned signatures_tried;
    unsigned hashes_computed;
};

enum answer_kind {
    ANSWER_DATA,
    ANSWER_NO_DATA, /* the name exists, without this type */
    ANSWER_NO_NAME,
    ANSWER_ALIAS, /* the name is a CNAME or lies under a DNAME, which is not followed */
};

struct validation {
    /* REASON_NONE for Secure; else REASON_BOGUS, REASON_INSECURE, REASON_MALFORMED or
     * REASON_LIMIT, and `cause` names the record set, the key tag and what is wrong. */
    enum reason fault;
    struct error cause;
    const char *advice; /* as in struct observation */
    enum answer_kind kind;
    bool unsigned_cut; /* a DS question's denial proves that the name is a delegation */
    bool vacant;       /* the proof shows that the name has no records of its own */
    bool denies_a;     /* the bitmap of an ANSWER_NO_DATA lacks this type */
    bool denies_aaaa;
    /* For ANSWER_DATA, the set without duplicates. It points into the message. */
    LIST_OF(const struct rr *) set;
    struct seen_keys *failed_keys; /* from a validate_keys that fails, or NULL */
};

/* A zone's validated DNSKEY set. One thread uses it at a time. */
struct keyring;

/* Whether `ds` (DS records only) holds one that may be used; if not, the zone is insecure. */
bool validate_has_anchor(const struct validator *validator, const struct records *ds,
                         struct error *cause);

/* Validates the answer to a zone's DNSKEY question. NULL unless it is Secure; the caller frees
 * the keyring, which does not depend on the message. */
struct keyring *validate_keys(struct validator *validator, const struct records *ds,
                              const struct message *answer, struct validation *validation);
void keyring_free(struct keyring *keyring);

/* Validates the answer to the message's question, which the caller has checked with
 * message_answers. A referral, or an answer that another zone signed, is bogus here. Of an alias,
 * only the first step is judged: the rest of the message, with its rcode, is about the target. */
void validate_answer(struct validator *validator, struct keyring *keyring,
                     const struct message *answer, struct validation *validation);

/* Both functions above overwrite the validation, and the caller then frees it with this. */
void validation_free(struct validation *validation);
