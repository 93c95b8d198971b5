/* The thread that calls a parent's backend, since those calls block. */
#pragma once

#include "csyncd/engine/stats.h"
#include "csyncd/parent/common/backend.h"

struct writer;

enum call_kind {
    CALL_READ,    /* of `child` and `hosts`, into `records` */
    CALL_WRITE,   /* of `change`, under `key` */
    CALL_RECOVER, /* likewise */
    CALL_PROBE,   /* of `change` */
};

/* What it points to belongs to the writer until `done` is posted to the store's thread. */
struct backend_call {
    enum call_kind kind;
    const struct name *child;
    struct names hosts;
    struct records *records;
    const struct change *change;
    const char *key;
    const char *registrar;
    bool urgent;
    task *done;
    /* Runs in a transaction right before a write, and sets `cleared` if it is still to be sent. */
    store_work *clear;
    void *context;

    struct writer *writer;
    bool cleared;
    bool unsent;          /* the engine stopped or the database failed first */
    struct records shown; /* see struct backend; the caller frees them */
    enum parent_status status;
    struct error error;
};

/* NULL on failure. */
struct writer *writer_open(struct store *store, const struct parent_config *config,
                           struct histogram *durations, struct error *error);
void writer_call(struct writer *writer, struct backend_call *call);
bool writer_can_read(const struct writer *writer);

/* Ends the call that is under way. */
void writer_cancel(struct writer *writer);
void writer_close(struct writer *writer);
