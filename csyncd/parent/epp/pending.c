#include "csyncd/parent/epp/pending.h"

#include <string.h>

#define MAX_PENDING_STEPS 4096

static void drop(struct epp_pending *pending, size_t index)
{
    pending->count--;
    memmove(&pending->items[index], &pending->items[index + 1],
            (pending->count - index) * sizeof(*pending->items));
}

void epp_pending_add(struct epp_pending *pending, const char *key, const struct epp_step *step)
{
    if (pending->count == MAX_PENDING_STEPS) {
        drop(pending, 0);
    }
    *LIST_ADD(pending) =
        (struct epp_pending_step){digest_of(key, strlen(key)), step->kind, step->object};
}

bool epp_pending_take(struct epp_pending *pending, const char *key, struct epp_pending_step *step)
{
    struct digest digest = digest_of(key, strlen(key));
    for (size_t i = 0; i < pending->count; i++) {
        if (digest_equal(&pending->items[i].key, &digest)) {
            *step = pending->items[i];
            drop(pending, i);
            return true;
        }
    }
    return false;
}
