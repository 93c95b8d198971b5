/* Who may read and do what, and how much of it each is shown. */
#pragma once

#include "csyncd/service/http/request.h"
#include "db/pending.h"

/* Operators and auditors see everything; others get what result_for_public leaves. */
bool is_staff(const struct request *request);

/* The token's registrar, or NULL for any other role. */
const char *own_registrar(const struct request *request);

/* These refuse nothing. To act for a child takes an operator, its own token or its registrar's. */
bool may_act_for(struct request *request, const struct name *child);
bool may_poll(struct request *request, const struct name *child);
bool may_lock(struct request *request, const struct name *child);
bool may_decide(struct request *request, const struct db_pending *pending);
bool may_read_entry(struct request *request, int64_t id);

/* Whether the parent takes an approval from this role. */
bool role_may_approve(const struct request *request, const struct name *child);

/* These refuse the request when they return false. `deed` is like "lock". */
bool access_deny(struct request *request, const char *deed, const struct name *child);
bool access_check_reader(struct request *request, const struct name *child, bool is_public);

/* Takes the write lock, after which the caller checks everything again. */
bool access_begin_writing(struct request *request);

/* Each takes the reference to a result, an audit entry or a child with its standing, and gives what
 * the reader may see of it. A result may be NULL. */
json_t *disclose(const struct request *request, json_t *result);
json_t *disclose_entry(const struct request *request, json_t *entry);
json_t *disclose_child(const struct request *request, json_t *child, bool is_own);
