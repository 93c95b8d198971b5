/* Asking a set of name servers: finding their addresses, then an exchange with each. */
#pragma once

#include "csyncd/child/transport.h"

#define MAX_CHILD_ADDRESSES 128

/* Zero it and set the first four members. It belongs to the thread of `home`, and runs one call at
 * a time; each ends by posting `done` there, with these servers. */
struct servers {
    struct budget *budget;
    struct mailbox *home;
    task *done;
    void *context;

    struct observations located; /* yet to be asked unless they have a fault */
    struct names aliases;        /* hosts that the resolver found to be aliases */
    struct names *unresolved;    /* optional: gets those for which it gave no address */
    struct observations seen;
    struct transcripts transcripts;
    uint16_t port; /* 0 for the configured one */

    size_t waiting;
    LIST_OF(struct host_lookup) lookups;
    const struct records *glue;
};

/* Adds to `located` each address of each host that may be contacted: its glue, and for those
 * also in `look_up` what the resolver returns. A host without any gets a fault. `glue` must last
 * until it is done. */
void servers_locate(struct servers *servers, const struct names *hosts, const struct names *look_up,
                    const struct records *glue);

/* Moves `located` to `seen`, asking each address once. Those in `seen` already are dropped.
 * `plan` must last until it is done. */
void servers_ask(struct servers *servers, const struct plan *plan);

/* Frees what was gathered. It can be used again. */
void servers_clear(struct servers *servers);
