/* Carries a result from the engine's thread to a request that waits for it, or has given up. */
#pragma once

#include "csyncd/service/http/request.h"

struct waiter;

/* NULL if half of all connections wait already, so that the rest stay free for others. A token
 * adds its share of the reserve to that. The waiter is freed once each of the two functions below
 * has been called. */
struct waiter *waiter_new(struct site *site, enum role role);

/* An engine_answer. */
void waiter_answer(void *context, const json_t *result);

/* Whether the answer came in time, and before the client hung up. If so, *result is a new reference
 * to it, or NULL. */
bool waiter_wait(struct waiter *waiter, const struct request *request, int64_t milliseconds,
                 json_t **result);
