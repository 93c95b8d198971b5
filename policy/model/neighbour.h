/* The zones through which resolvers find a child's name servers. */
#pragma once

#include "policy/model/name.h"

#define MAX_NEIGHBOURS 128
#define MAX_NEIGHBOUR_DEPTH 4

/* The zone of one host. While its delegation is changing, the host has one of these for each state
 * that resolvers may meet. */
struct neighbour {
    struct name host;
    struct name zone;     /* of size 0 if none was found */
    bool has_glue;        /* the zone can be reached without looking up a name outside it */
    struct names servers; /* those outside it; owned */
    bool glue_removed;    /* csyncd has removed the host's glue, or has journalled to */
};

struct neighbours {
    struct neighbour *items;
    size_t count;
};

/* Adds the host's zone with this NS set. Whether it has glue is for the caller to say. */
struct neighbour *neighbours_add(struct neighbours *neighbours, const struct name *host,
                                 const struct name *zone, const struct names *servers);
const struct neighbour *neighbours_find(const struct neighbours *neighbours,
                                        const struct name *host);
void neighbours_free(struct neighbours *neighbours);
