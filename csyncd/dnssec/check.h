/* The validation of one message: its record sets, and the work and the outcome so far. */
#pragma once

#include "csyncd/dnssec/bounds.h"
#include "csyncd/dnssec/validate.h"

/* A view of records in canonical order, without duplicates. */
struct rr_span {
    const struct rr **items;
    size_t count;
};

struct rrset {
    const struct name *owner;
    enum section section;
    uint16_t type;
    struct rr_span records; /* empty if only signatures came */
    struct rr_span signatures;
    bool repeats; /* a record came more than once */
    bool verified;
    bool expanded;  /* once verified: it was made from a wildcard… */
    uint8_t labels; /* …whose parent has this many labels */
};

struct check {
    struct validator *validator;
    struct keyring *keyring;
    const struct message *message;
    const struct question *question;
    struct validation *validation;
    LIST_OF(struct rrset) sets; /* of the answer and authority sections */
    const struct rr **sorted;   /* what the spans point into */
    bool compact_denial;        /* the name is denied by a record of its own (RFC 9824 §2) */
    unsigned signatures_tried;
    unsigned hashes_computed;
};

/* Such as "the NS set of shop.example.", valid until the end of the enclosing expression. */
#define SET_TEXT(set) (rrset_format(set).text)
struct error rrset_format(const struct rrset *set);

/* Resets the validation and groups the message's records. Call check_end whatever it returns. */
bool check_begin(struct check *check, struct validator *validator, const struct message *message,
                 struct validation *validation);
void check_end(struct check *check);

/* Records the fault, the advice (or NULL) and the cause. Returns false, so that a function can end
 * with it. */
bool check_fail(struct check *check, enum reason fault, const char *advice, const char *format, ...)
    PRINTF_LIKE(4);

/* The set of the answer section with this owner and type, if it has records; else NULL. */
struct rrset *check_find_answer(const struct check *check, const struct name *owner, uint16_t type);

/* For the types of which a name can have only one record. */
bool check_is_single(struct check *check, const struct rrset *set);

/* Makes a verified set the validation's data. */
void check_accept(struct check *check, const struct rrset *set);
