#include "policy/model/observation.h"

#include <stdio.h>
#include <string.h>

struct server_text observation_server(const struct observation *observation)
{
    struct server_text out;
    if (observation->hidden_primary) {
        /* Details are public, and the address is not. */
        snprintf(out.text, sizeof(out.text), "the hidden primary");
    } else if (observation->address.size == 0) {
        snprintf(out.text, sizeof(out.text), "%s", NAME_TEXT(&observation->server));
    } else {
        snprintf(out.text, sizeof(out.text), "%s (%s)", NAME_TEXT(&observation->server),
                 ADDRESS_TEXT(&observation->address));
    }
    return out;
}

void observation_fail(struct observation *observation, enum reason fault, const char *format, ...)
{
    observation->fault = fault;
    observation->advice = NULL;
    FORMAT_INTO(observation->cause, format);
}

void observation_clear(struct observation *observation)
{
    records_free(&observation->records);
    records_free(&observation->false_denials);
    free(observation->failed_keys);
    observation->failed_keys = NULL;
}

const struct observation *observations_find(const struct observations *observations,
                                            const struct name *server,
                                            const struct address *address)
{
    FOR_EACH (observation, observations) {
        if (name_equal(&observation->server, server) &&
            address_equal(&observation->address, address)) {
            return observation;
        }
    }
    return NULL;
}

static int compare(const void *left, const void *right)
{
    const struct observation *a = left;
    const struct observation *b = right;
    int order = name_compare(&a->server, &b->server);
    if (order == 0) {
        order = a->address.size - b->address.size;
    }
    return order != 0 ? order : memcmp(a->address.bytes, b->address.bytes, a->address.size);
}

void observations_sort(struct observations *observations)
{
    if (observations->count > 1) {
        qsort(observations->items, observations->count, sizeof(*observations->items), compare);
    }
}

void observations_free(struct observations *observations)
{
    FOR_EACH (observation, observations) {
        observation_clear(observation);
    }
    free(observations->items);
    *observations = (struct observations){0};
}
