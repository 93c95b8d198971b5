/* Asking a set of name servers: finding their addresses, then an exchange with each. */
#pragma once

#include "csyncd/scan/network.h"
#include "csyncd/scan/transcript.h"

#define MAX_CHILD_ADDRESSES 128
#define MAX_CHILD_BYTES (INT64_C(2) << 20)
#define MAX_CHILD_EXCHANGES 1024
#define MAX_CHILD_SIGNATURES 8192

/* What all the work on one child shares, on whichever thread it is done. */
struct errand {
    struct network *network;
    const struct policy_settings *settings;
    bool urgent;
    int64_t started; /* on the steady clock */
    _Atomic int64_t bytes_left;
    _Atomic int64_t exchanges_left;
    _Atomic int64_t signatures_left;
};

/* Zero it and set the first four members. It belongs to the thread of `home`, and runs one call at
 * a time; each ends by posting `done` there. */
struct survey {
    struct errand *errand;
    struct mailbox *home;
    task *done;
    void *context;

    struct observations servers; /* located, and yet to be asked unless they have a fault */
    struct names aliases;        /* hosts that the resolver found to be aliases */
    struct observations seen;
    struct transcripts transcripts;
    uint16_t port; /* 0 for the configured one */

    size_t waiting;
    LIST_OF(struct host_lookup) lookups;
    const struct records *glue;
};

void errand_start(struct errand *errand, struct network *network,
                  const struct policy_settings *settings, bool urgent);

/* Adds to `servers` each address of each host that may be contacted: its glue, and for those
 * also in `look_up` what the resolver returns. A host without any gets a fault. `glue` must last
 * until it is done. */
void survey_locate(struct survey *survey, const struct names *hosts, const struct names *look_up,
                   const struct records *glue);

/* Moves `servers` to `seen`, asking each address once. Those in `seen` already are dropped.
 * `plan` must last until it is done. */
void survey_ask(struct survey *survey, const struct plan *plan);

/* Frees what was gathered. The survey can be used again. */
void survey_clear(struct survey *survey);
