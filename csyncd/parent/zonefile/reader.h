/* Streams a zone file into a sink, reading it as BIND does.
 *
 * The reader of ldns lacks $INCLUDE, $GENERATE and class before TTL, and misreads a relative
 * $ORIGIN and bad TTLs in silence. */
#pragma once

#include "csyncd/parent/common/source.h"

#define MAX_INCLUDE_DEPTH 16

struct zone_includer {
    /* Opens the file that an $INCLUDE names. The reader closes it. */
    bool (*open)(struct zone_includer *includer, const char *name, struct textfile *file,
                 struct error *error);
};

struct zone_reading {
    const struct name *zone;
    struct source_sink *sink;
    struct zone_includer *includer;
    const struct cancel *cancel;
};

/* `file` stays the caller's. Errors give file, line and cause. Bad data that can hide nothing but
 * its owner's records goes to the sink as damage instead. */
bool zone_read(const struct zone_reading *reading, struct textfile *file, struct error *error);
