/* The handlers of the JSON API, which assets/openapi.json describes. */
#pragma once

#include "csyncd/service/http/request.h"

/* Takes the bearer token, if there is one. A wrong one is refused even where none is needed. */
bool api_identify(struct request *request);

/* Adds the WWW-Authenticate header that a refusal calls for, if any (RFC 6750 §3). */
void api_challenge(struct request *request);

void api_child(struct request *request);
void api_poll(struct request *request);
void api_children(struct request *request);
void api_lock(struct request *request);
void api_unlock(struct request *request);
void api_reset(struct request *request);
void api_revert(struct request *request);
void api_audit(struct request *request);
void api_audit_entry(struct request *request);
void api_pending(struct request *request);
void api_approve(struct request *request);
void api_reject(struct request *request);
void api_link(struct request *request);
void api_policy(struct request *request);
void api_description(struct request *request);
void api_health(struct request *request);
void api_metrics(struct request *request);
