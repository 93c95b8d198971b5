#include "policy/model/neighbour.h"

#include "policy/base/mem.h"

struct neighbour *neighbours_add(struct neighbours *neighbours, const struct name *host,
                                 const struct name *zone, const struct names *servers)
{
    struct neighbour *neighbour = LIST_ADD(neighbours);
    *neighbour = (struct neighbour){*host, .zone = *zone};
    FOR_EACH (server, servers) {
        if (!name_is_within(server, zone)) {
            names_add(&neighbour->servers, server);
        }
    }
    return neighbour;
}

const struct neighbour *neighbours_find(const struct neighbours *neighbours,
                                        const struct name *host)
{
    FOR_EACH (neighbour, neighbours) {
        if (name_equal(&neighbour->host, host)) {
            return neighbour;
        }
    }
    return NULL;
}

void neighbours_free(struct neighbours *neighbours)
{
    FOR_EACH (neighbour, neighbours) {
        names_free(&neighbour->servers);
    }
    free(neighbours->items);
    *neighbours = (struct neighbours){0};
}
