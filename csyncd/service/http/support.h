/* The support desk's actions, for the API and the console. They need a token, take the parameter
 * "reason", and refuse the request when they give false or NULL. */
#pragma once

#include "csyncd/action/steering.h"
#include "csyncd/service/http/request.h"

/* What steering_apply gives, for the child whose name was typed. */
json_t *support_steer(struct request *request, const char *typed, enum steering_verb verb);

/* Whether the reader may revert the entry in the request's path, and whose it is. */
bool support_check_revert(struct request *request, struct name *child);

/* Reverts it, with the parameter "lock" after locking the child. *result is a new reference, or
 * NULL if it takes longer than `wait_seconds`. It ends the request's transaction. */
bool support_revert(struct request *request, int64_t wait_seconds, struct name *child,
                    json_t **result);
