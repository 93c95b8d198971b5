/* Carries a reading out over the network, on the worker that owns the server's address. */
#pragma once

#include "csyncd/scan/survey.h"

struct exchange {
    /* The result. */
    struct observation seen;
    struct transcript transcript;
    void *context;

    /* Its own. */
    struct errand *errand;
    const struct plan *plan;
    struct mailbox *home;
    task *done;
    struct worker *worker;
    struct exchange *upper; /* set if it reads a lower zone over that exchange's channel */
    struct channel_terms terms;
    struct channel *channel;
    struct reading reading;
    struct survey *lower;
    int64_t descending_since;
    unsigned breaks;
    unsigned rereads;
};

/* `port` is 0 for the configured one. The errand and the plan must outlive the exchange. */
struct exchange *exchange_new(struct errand *errand, const struct plan *plan,
                              const struct observation *server, uint16_t port);

/* Posts `done` to `home` with the exchange itself. That function takes `seen` and `transcript`
 * over, and calls free() on the exchange. */
void exchange_start(struct exchange *exchange, struct mailbox *home, task *done, void *context);
