/* The steps that a registry has put off (1001), by the key of their change. No I/O.
 *
 * EPP does not show whether such a step was turned down or never sent, so it is remembered. */
#pragma once

#include "csyncd/parent/epp/plan.h"

struct epp_pending_step {
    struct digest key;
    enum epp_step_kind kind;
    struct name object;
};

/* Zeroed, it is empty. When it is full, the oldest step is forgotten. */
struct epp_pending {
    struct epp_pending_step *items;
    size_t count;
};

void epp_pending_add(struct epp_pending *pending, const char *key, const struct epp_step *step);

/* Moves the change's step to `step`, if there is one. */
bool epp_pending_take(struct epp_pending *pending, const char *key, struct epp_pending_step *step);
