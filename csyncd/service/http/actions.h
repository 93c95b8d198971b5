/* What the API and the console both do, with the check of who may. Each function refuses the
 * request when it gives false or NULL. What returns json_t * gives a new reference. */
#pragma once

#include "csyncd/service/http/access.h"

/* `typed` may be NULL. */
bool action_parse_name(struct request *request, const char *typed, struct name *name);

bool action_find_child(struct request *request, const struct name *name, struct db_child *child);

/* The child's last result, with its standing. */
json_t *action_result(struct request *request, const struct name *name, struct db_child *child);

/* Triggers a poll, and waits up to `wait_seconds` for its result. *result is NULL if none came in
 * time, or too many wait already. It ends the request's transaction. */
bool action_poll(struct request *request, const struct name *child, int64_t wait_seconds,
                 json_t **result);

/* These need a token, and are about the id in the request's path. */
json_t *action_audit_entry(struct request *request);
json_t *action_decide(struct request *request, bool approve);
json_t *action_make_link(struct request *request);
