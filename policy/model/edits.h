/* What others have done to a delegation, and what its servers have asked for since. From the two
 * follows which wish is the newer. A child's edits are numbered from 1. */
#pragma once

#include "policy/model/delegation.h"

/* Past these, the oldest are forgotten. */
#define MAX_EDITED_RECORDS 512
#define MAX_HEARD_SERVERS 256

/* The last word of any edit on one NS or glue record. */
struct edited {
    struct record record;
    bool added;
    int64_t edit;
    int64_t time; /* when it was noticed, in milliseconds since 1970 */
};

/* What one address of one server asked for when it was last heard. */
struct heard {
    struct name server;
    struct address address;
    int64_t after;      /* the last edit at that time */
    int64_t newer_than; /* the last edit that this request is known to have followed, or 0 */
    uint32_t soa_serial;
    bool has_csync;
    struct csync csync;
    /* Without the NS bit, NS records stand for the hosts that csyncd asked about. */
    struct records records;
};

/* It owns its members. Zeroed, there was no edit. */
struct edits {
    int64_t last;
    LIST_OF(struct edited) records;
    LIST_OF(struct heard) heard;
};

/* Notes an edit that turned `before` into `after`. DS records play no part. */
void edits_add(struct edits *edits, const struct records *before, const struct records *after,
               int64_t now);

/* Forgets the records on which a change of csyncd's own has had the last word. */
void edits_override(struct edits *edits, const struct change *applied);

/* Notes the requests in answers that were all given after the last edit. */
void edits_hear(struct edits *edits, const struct delegation *delegation,
                const struct observations *answers);

/* Whether all of these servers have been heard since the last edit. */
bool edits_all_heard(const struct edits *edits, const struct observations *servers);

/* A record on which the change contradicts an edit that is newer than the request in the answers,
 * which have been heard. NULL if there is none. */
const struct edited *edits_undone_by(const struct edits *edits, const struct observations *answers,
                                     const struct change *change);

void edits_free(struct edits *edits);
