/* Carries an exchange out over the network, on the worker that owns the server's address. */
#pragma once

#include "csyncd/child/budget.h"
#include "csyncd/child/network.h"
#include "csyncd/child/transcript.h"

struct transport {
    /* The result. */
    struct observation seen;
    struct transcript transcript;
    void *context;

    /* Its own. */
    struct budget *budget;
    const struct plan *plan;
    struct mailbox *home;
    task *done;
    task *refer;
    struct worker *worker;
    struct transport *upper; /* set if it reads a lower zone over that exchange's channel */
    struct channel_terms terms;
    struct channel *channel;
    struct exchange exchange;
    int64_t descending_since;
    unsigned breaks;
    unsigned turned_away; /* of those, so many came before any answer */
    unsigned crowdings;
    unsigned spent_after; /* the answers after which the last connection ended */
    unsigned rereads;
};

/* `port` is 0 for the configured one. The budget and the plan must outlive the exchange. */
struct transport *transport_new(struct budget *budget, const struct plan *plan,
                                const struct observation *server, uint16_t port);

/* Posts `done` to `home` with the transport itself. That function takes `seen` and `transcript`
 * over, and calls free() on it. For a lower zone with other servers, `refer` is called on the
 * worker, and passes what those of exchange.referral say to transport_take_lower. */
void transport_start(struct transport *transport, struct mailbox *home, task *done, task *refer,
                     void *context);
void transport_take_lower(struct transport *transport, struct observations *seen,
                          struct transcripts transcripts);
