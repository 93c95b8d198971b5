#include "csyncd/service/http/support.h"

#include <string.h>

#include "csyncd/report/result.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/service/http/waiter.h"

static bool check_steering(struct request *request, const struct name *name,
                           const struct steering *steering)
{
    struct db *db = request_db(request);
    struct db_child child;
    struct error error;
    if (!may_lock(request, name) ||
        (steering->verb == STEER_RESET && steering->registrar != NULL)) {
        return access_deny(request, steering_verb_name(steering->verb), name);
    }
    if (!steering_check_reason(steering->reason, &error)) {
        return refuse(request, MHD_HTTP_BAD_REQUEST, "%s", error.text);
    }
    if (!steering_is_allowed(db, name, steering)) {
        return refuse(request, MHD_HTTP_FORBIDDEN,
                      "the registry has locked %s, and only the registry can unlock it",
                      NAME_TEXT(name));
    }
    /* The operator's lock outlasts the delegation. */
    return db_child_settings(db, name).locked || action_find_child(request, name, &child);
}

static json_t *steer(struct request *request, const struct name *child, enum steering_verb verb)
{
    struct actor_text actor = token_format(&request->token);
    struct steering steering = {verb, actor.text, own_registrar(request),
                                request_field(request, "reason")};
    bool allowed = check_steering(request, child, &steering) &&
                   (steering.registrar == NULL ||
                    request_may_repeat(request, "locks", request->token.id, child)) &&
                   access_begin_writing(request) && check_steering(request, child, &steering);
    return allowed ? steering_apply(request_db(request), child, &steering) : NULL;
}

json_t *support_steer(struct request *request, const char *typed, enum steering_verb verb)
{
    struct name child;
    return action_parse_name(request, typed, &child) ? steer(request, &child, verb) : NULL;
}

bool support_check_revert(struct request *request, struct name *child)
{
    if (request->token.role != ROLE_OPERATOR) {
        return refuse(request, MHD_HTTP_FORBIDDEN, "only an operator's token may revert a change");
    }
    struct db_audit entry;
    if (!db_audit_find(request_db(request), request_id(request), &entry)) {
        return refuse(request, MHD_HTTP_NOT_FOUND, "there is no audit entry %s", request->argument);
    }
    bool applied = steering_can_revert(&entry, child);
    db_audit_free(&entry);
    if (!applied) {
        return refuse(request, MHD_HTTP_CONFLICT, "audit entry %s is not an applied change",
                      request->argument);
    }
    return trigger_find_child(request_db(request), request->site->config, child,
                              &(struct db_child){0}) ||
           refuse(request, MHD_HTTP_CONFLICT, "%s is no longer a child of a configured parent",
                  NAME_TEXT(child));
}

/* False if the engine has not taken it, or has ended it without a result. */
static bool ask_engine(struct request *request, const struct name *child, int64_t wait_seconds,
                       json_t **result)
{
    struct db_request wish = db_request_of(child, TOKEN_TEXT(&request->token));
    wish.revert = request_id(request);
    wish.privileged = true;
    struct waiter *waiter = wait_seconds > 0 ? waiter_new(request->site, ROLE_OPERATOR) : NULL;
    bool taken = engine_submit(request->site->gate.engine, &wish,
                               waiter != NULL ? waiter_answer : NULL, waiter);
    return waiter_finish(waiter, request, taken, wait_seconds, result);
}

bool support_revert(struct request *request, int64_t wait_seconds, struct name *child,
                    json_t **result)
{
    bool lock = false;
    *result = NULL;
    if (!support_check_revert(request, child) || !request_flag(request, "lock", &lock)) {
        return false;
    }
    /* The lock comes first, so that no new request slips in between. */
    json_t *locked = lock ? steer(request, child, STEER_LOCK) : NULL;
    bool ready = !lock || locked != NULL;
    json_decref(locked);
    if (!request_commit(request) || !ready) {
        return false;
    }
    const char *aside = lock ? " (the child is locked all the same)" : "";
    if (!ask_engine(request, child, wait_seconds, result)) {
        return refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                      "the revert could not be finished%s; see the audit log before trying again",
                      aside);
    }
    if (*result == NULL || steering_has_reverted(*result)) {
        return true;
    }
    const char *cause = result_reason(*result) == REASON_PARENT_CONFLICT
                            ? "The parent no longer shows that change, so nothing was undone."
                            : json_text(*result, "detail");
    refuse(request,
           result_outcome(*result) == OUTCOME_FAILED ? MHD_HTTP_SERVICE_UNAVAILABLE
                                                     : MHD_HTTP_CONFLICT,
           "the revert ended as %s/%s%s. %.*s", json_text(*result, "outcome"),
           json_text(*result, "reason"), aside, (int)strlen(cause) - 1, cause);
    json_decref(*result);
    *result = NULL;
    return false;
}
