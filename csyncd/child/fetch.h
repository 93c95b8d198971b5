/* Asks a child's servers. A delegation goes in; validated observations and their signed answers
 * come out. Each call ends by calling `done` on the thread of `home`. */
#pragma once

#include "csyncd/child/servers.h"

/* Zero it, and set the members up to `hidden_primary`. */
struct fetch {
    struct facts *facts; /* its delegation and settings are read, and its observations filled in */
    struct network *network;
    struct mailbox *home;
    task *done;
    /* Optional. If it turns the first address down, the fetch ends as `parked`. */
    bool (*may_ask)(void *context, const struct address *address);
    void *context;
    bool urgent;
    bool has_right_of_way; /* see struct poll_memory */
    bool routine;          /* one server is enough if its answer changes nothing */
    bool asks_all;         /* even so */
    struct proofs proofs;  /* that such a poll may end on */
    uint64_t turn;         /* picks that server */
    struct endpoint
        hidden_primary; /* if it has an address, it is asked instead; port 0 as configured */

    bool parked;
    bool starved;    /* of memory, so the observations mean nothing */
    int64_t started; /* on the steady clock */
    bool asked_all;
    struct transcripts polled;
    struct transcripts tried;

    /* Its own. */
    struct budget budget;
    struct plan plan;
    struct servers servers;
    const struct change *change;
    struct records glue;
    unsigned hosts_asked;
    struct observations other_addresses; /* of the one host that is being asked */
};

/* Fills in facts->polled. */
void fetch_request(struct fetch *fetch);

/* Fills in facts->trials and facts->unresolved for the servers of change->after. It takes over
 * `glue` and `aliases`, which are what the parent has for those outside the child. */
void fetch_trials(struct fetch *fetch, const struct change *change, struct records glue,
                  struct names aliases);

/* Leaves it zeroed. */
void fetch_free(struct fetch *fetch);
