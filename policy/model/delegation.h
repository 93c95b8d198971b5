/* A child as its parent has it, and what a CSYNC record makes of that (RFC 7477 §3.2). */
#pragma once

#include "policy/model/change.h"
#include "policy/model/observation.h"

/* It owns its members. */
struct delegation {
    struct name child;
    /* NS and DS, all glue at or below the child, and the parent's addresses for its other hosts. */
    struct records records;
    /* In-domain hosts that another delegation or the parent's apex names too. */
    struct names shared_hosts;
    struct names aliases; /* in-domain names at which the parent has a CNAME record */
    bool locked;
    bool is_cut_short;                /* it has too many records to be read */
    bool awaits_enrolment;            /* the parent polls only children that have opted in */
    char damage[MAX_RECORD_DATA + 1]; /* why the source could not give it whole; else empty */
};

/* The change that a server's validated CSYNC record and data ask for. The caller frees it. */
struct change delegation_change(const struct delegation *delegation,
                                const struct observation *request);

/* The change that undoes `applied`, on condition that the parent still shows it. Glue that others
 * have come to rely on stays. The caller frees it. */
struct change delegation_undo(const struct delegation *delegation, const struct change *applied);

/* Whether this answer leaves the parent nothing to do. */
bool delegation_satisfies(const struct delegation *delegation, const struct observation *answer);

/* The NS set and the glue of its in-domain hosts, which is what resolvers get to see. The caller
 * frees it. */
struct records delegation_referral(const struct name *child, const struct records *records);

bool delegation_same_referral(const struct name *child, const struct records *a,
                              const struct records *b);

/* Whether any of these DS records is still there. */
bool delegation_keeps_ds(const struct delegation *delegation, const struct records *earlier);

/* Puts `newer` in the place of the NS set and the glue at or below the child. */
void delegation_replace(struct delegation *delegation, const struct records *newer);

void delegation_free(struct delegation *delegation);
