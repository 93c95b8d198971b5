/* DNS messages, checked strictly before anything reads them.
 *
 * ldns accepts short and surplus RDATA and asserts on what follows from it, so the framing has to
 * be walked here anyway. The same walk gives each record in the canonical form that DNSSEC signs.
 */
#pragma once

#include "csyncd/util/error.h"
#include "policy/model/record.h"

#define HEADER_SIZE 12
#define MAX_MESSAGE_SIZE 65535
#define MAX_QUERY_SIZE (HEADER_SIZE + MAX_NAME_SIZE + 4 + 11)

enum {
    CLASS_IN = 1,
    CLASS_NONE = 254,
    CLASS_ANY = 255,
};

enum {
    FLAG_QR = 0x8000,
    FLAG_AA = 0x0400,
    FLAG_TC = 0x0200,
    FLAG_RD = 0x0100,
};

enum {
    OPCODE_QUERY = 0,
    OPCODE_NOTIFY = 4,
    OPCODE_UPDATE = 5,
};

enum {
    RCODE_NOERROR = 0,
    RCODE_FORMERR = 1,
    RCODE_SERVFAIL = 2,
    RCODE_NXDOMAIN = 3,
    RCODE_NOTIMP = 4,
    RCODE_REFUSED = 5,
    RCODE_YXDOMAIN = 6,
    RCODE_YXRRSET = 7,
    RCODE_NXRRSET = 8,
    RCODE_NOTAUTH = 9,
    RCODE_NOTZONE = 10,
};

enum section {
    SECTION_ANSWER,
    SECTION_AUTHORITY,
    SECTION_ADDITIONAL,
};

struct question {
    struct name name;
    uint16_t type;
};

struct rr {
    struct name owner;
    enum section section;
    uint16_t type;
    uint16_t rclass;
    uint32_t ttl;
    uint16_t size;
    /* Canonical (RFC 4034 §6.2, RFC 6840 §5.1). For the types that csyncd reads, in class IN, every
     * field is there and nothing follows the last. A CSYNC's data is left for policy/ to judge. */
    const uint8_t *data;
    size_t offset; /* where the record starts in the message */
};

struct message {
    const uint8_t *wire; /* borrowed: it must outlive the message */
    size_t size;
    uint16_t id;
    uint16_t flags;
    uint8_t opcode;
    uint16_t rcode; /* with the upper bits from the OPT record */
    uint16_t question_count;
    struct question question; /* the first, if there is any */
    uint16_t question_class;
    LIST_OF(struct rr) records; /* of all sections, in the order sent */
    uint8_t *storage;           /* for data that differs from its wire form */
};

/* On failure there is nothing to free. A zeroed message may be freed too. */
bool message_parse(struct message *message, const uint8_t *wire, size_t size, struct error *error);
void message_free(struct message *message);

/* Whether this is a whole reply to a standard query with exactly this question, in class IN. */
bool message_answers(const struct message *message, const struct question *question,
                     struct error *error);

/* The first record of this section and type, and of this owner unless that is NULL; else NULL.
 * OPT and TSIG aside, only class IN is found, so the data has been checked. */
const struct rr *message_find(const struct message *message, enum section section,
                              const struct name *owner, uint16_t type);

/* Cuts the additional section off an authoritative answer, where it proves nothing. Any other
 * message, and one that is malformed, stays as it is. */
void message_drop_additional(struct buffer *wire);

/* Writes a query with RD clear and EDNS with DO set, and returns its size. */
size_t message_write_query(uint8_t wire[MAX_QUERY_SIZE], uint16_t id,
                           const struct question *question);

/* Such as "REFUSED". */
const char *rcode_name(uint16_t rcode);

uint32_t rr_soa_serial(const struct rr *soa);

/* False for a class other than IN, and where record_make is. */
bool rr_to_record(const struct rr *rr, struct record *record);
