/* What the API and the console both do, with the check of who may. Each function refuses the
 * request when it gives false or NULL. What returns json_t * gives a new reference. */
#pragma once

#include "csyncd/service/http/request.h"
#include "db/pending.h"

#define MAX_WAIT_SECONDS 60
#define MAX_PAGE_SIZE 1000

/* Operators and auditors see everything; others get what result_for_public leaves. */
bool is_staff(const struct request *request);

/* Whether an operator or the child's own token asks. These two refuse nothing. */
bool may_act_for(struct request *request, const struct name *child);
bool may_poll(struct request *request, const struct name *child);

/* `typed` may be NULL. */
bool action_parse_name(struct request *request, const char *typed, struct name *name);

/* The child's last result. */
json_t *action_result(struct request *request, const struct name *name, struct db_child *child);

/* Triggers a poll, and waits up to `wait_seconds` for its result. *result is NULL if none came in
 * time, or too many wait already. It ends the request's transaction. */
bool action_poll(struct request *request, const struct name *child, int64_t wait_seconds,
                 json_t **result);

/* The rest need a token. These two give {"entries": […], "next": cursor or null} for the request's
 * parameters, with `page_size` entries unless it has a "limit". A "note" may join them. */
json_t *action_list_audit(struct request *request, int64_t page_size, bool newest_first);
json_t *action_list_pending(struct request *request, int64_t page_size);

/* These are about the id in the request's path. */
json_t *action_audit_entry(struct request *request);
json_t *action_decide(struct request *request, bool approve);
json_t *action_make_link(struct request *request);
