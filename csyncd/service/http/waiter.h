/* Carries a result from the engine's thread to a request that waits for it, or has given up. */
#pragma once

#include "csyncd/service/http/request.h"

#define MAX_WAIT_SECONDS 60

struct waiter;

/* NULL if half of all connections wait already, so that the rest stay free for others. A token
 * adds its share of the reserve to that. The waiter is freed once waiter_finish has returned and
 * the engine, if it took the request, has answered. */
struct waiter *waiter_new(struct site *site, enum role role);

/* An engine_answer. */
void waiter_answer(void *context, const json_t *result);

/* Waits for the answer to what the engine has `taken`, until the time is up or the client hangs up.
 * `waiter` may be NULL. *result is a new reference, or NULL. False if there will never be one. */
bool waiter_finish(struct waiter *waiter, const struct request *request, bool taken,
                   int64_t seconds, json_t **result);
