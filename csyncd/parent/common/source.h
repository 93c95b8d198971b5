/* Where a parent's delegations are read from. Calls block, and one thread makes them at a time. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/cancel.h"
#include "policy/model/record.h"

#define MAX_SOURCE_VERSION 128

/* Takes what a source reads: the NS, DS, A, AAAA, CNAME, DNAME, registry-lock, registration and
 * damage records at or below the parent's apex, in any order, duplicates allowed. Nothing counts
 * until the refresh has succeeded. When a function returns false, the source gives up without
 * setting an error. */
struct source_sink {
    /* Comes first, and again to start afresh. Unless `whole`, differences follow, in order. */
    bool (*begin)(struct source_sink *sink, bool whole);
    bool (*add)(struct source_sink *sink, const struct record *record);
    bool (*remove)(struct source_sink *sink, const struct record *record);
    /* Optional. The differences so far make up one version of the source, and more follow. */
    void (*next_version)(struct source_sink *sink);
};

enum refresh {
    REFRESH_FAILED,
    REFRESH_UNCHANGED,
    REFRESH_DONE,
};

/* Each kind of source starts its own struct with this one. */
struct source {
    /* `version` names what the caller has, or is "" to ask for everything; REFRESH_DONE replaces
     * it. It is the source's own text, such as a serial. */
    enum refresh (*refresh)(struct source *source, char version[MAX_SOURCE_VERSION],
                            struct source_sink *sink, struct error *error);
    void (*close)(struct source *source);
    bool quick_when_unchanged; /* so it is worth a refresh before each triggered poll */
};
