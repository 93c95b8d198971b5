/* How the engine is to run, and what it tells of each poll. */
#pragma once

#include "csyncd/child/transcript.h"
#include "csyncd/inventory/inventory.h"

/* All of it is borrowed. */
struct poll_report {
    json_t *result;
    const struct parent_config *parent;
    const struct facts *facts;
    const struct change *change;
    const struct transcripts *polled;
    const struct transcripts *tried;
    const char *trigger;
    const char *backend_error;
    bool urgent;
    bool is_news; /* the result got an audit entry */
};

enum engine_mode {
    ENGINE_NAMED,    /* ends when the triggered polls are done */
    ENGINE_SWEEP,    /* ends when every child has been polled once */
    ENGINE_PERIODIC, /* ends at engine_stop */
};

struct engine_options {
    enum engine_mode mode;
    bool dry_run; /* nothing is written to a parent; the database must be a scratch copy */
    enum inventory_mode inventory; /* unless the engine is periodic */
    const char *trigger;           /* of routine polls, for the audit log */
    /* Called on the engine's thread with each poll that ended in a stored result. May be NULL. */
    void (*on_result)(void *context, const struct poll_report *report);
    void *context;
};
