#include "csyncd/service/http/actions.h"

#include <inttypes.h>

#include "csyncd/action/approval.h"
#include "csyncd/action/standing.h"
#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/service/http/waiter.h"
#include "csyncd/util/idn.h"

static bool refuse_stranger(struct request *request, const struct name *name)
{
    return refuse(request, MHD_HTTP_NOT_FOUND,
                  "%s is not a delegation that this server looks after%s", NAME_TEXT(name),
                  SUGGESTION_TEXT(request_db(request), name));
}

bool action_parse_name(struct request *request, const char *typed, struct name *name)
{
    struct error error;
    return idn_parse_pasted(name, typed != NULL ? typed : "", &error) ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "%s", error.text);
}

bool action_find_child(struct request *request, const struct name *name, struct db_child *child)
{
    return trigger_find_child(request_db(request), request->site->config, name, child) ||
           refuse_stranger(request, name);
}

json_t *action_result(struct request *request, const struct name *name, struct db_child *child)
{
    if (!access_check_reader(request, name, request->site->config->http.public_results) ||
        !action_find_child(request, name, child)) {
        return NULL;
    }
    json_t *result = result_load(request_db(request), child);
    standing_add(result, request_db(request), child);
    return disclose_child(request, result, may_act_for(request, name));
}

static bool admit(struct request *request, struct trigger *trigger)
{
    enum trigger_end end = trigger_admit(&request->site->gate, request_db(request), trigger);
    if (!request_commit(request)) {
        return false;
    }
    if (end == TRIGGER_LIMITED) {
        return refuse_for_now(request, "polls", trigger->retry_after);
    }
    return end == TRIGGER_ACCEPTED || refuse_stranger(request, &trigger->child);
}

bool action_poll(struct request *request, const struct name *child, int64_t wait_seconds,
                 json_t **result)
{
    struct site *site = request->site;
    *result = NULL;
    if (!may_poll(request, child)) {
        return access_deny(request, "ask for a poll of", child);
    }
    struct trigger trigger = {.child = *child,
                              .source = request_source(request),
                              .token = may_act_for(request, child) ? request->token.id : 0,
                              .by_operator = request->token.role == ROLE_OPERATOR};
    if (!access_check_reader(request, child,
                             wait_seconds == 0 || site->config->http.public_results) ||
        !admit(request, &trigger)) {
        return false;
    }
    struct waiter *waiter = wait_seconds > 0 ? waiter_new(site, request->token.role) : NULL;
    bool taken = trigger_send(&site->gate, &trigger,
                              request->token.role != ROLE_NONE ? TOKEN_TEXT(&request->token)
                                                               : ADDRESS_TEXT(&trigger.source),
                              waiter != NULL ? waiter_answer : NULL, waiter) == TRIGGER_ACCEPTED;
    bool answered = waiter_finish(waiter, request, taken, wait_seconds, result);
    *result = disclose(request, *result);
    return answered || refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                              "%s cannot be polled just now; try again later", NAME_TEXT(child));
}

json_t *action_audit_entry(struct request *request)
{
    struct db *db = request_db(request);
    int64_t id = request_id(request);
    struct db_audit stored;
    if (!may_read_entry(request, id) || !db_audit_find(db, id, &stored)) {
        refuse(request, MHD_HTTP_NOT_FOUND, "there is no audit entry %s that this token may read",
               request->argument);
        return NULL;
    }
    json_t *entry = disclose_entry(request, audit_entry(&stored));
    db_audit_free(&stored);
    return entry;
}

/* The caller frees the pending change in any case. */
static bool find_open_pending(struct request *request, bool approve, struct db_pending *pending)
{
    if (!db_pending_find(request_db(request), request_id(request), pending)) {
        return refuse(request, MHD_HTTP_NOT_FOUND, "there is no pending change %s",
                      request->argument);
    }
    if (!may_decide(request, pending)) {
        return refuse(request, MHD_HTTP_FORBIDDEN,
                      "this token may not decide on pending change %" PRId64, pending->id);
    }
    if (approve && !role_may_approve(request, &pending->child)) {
        return refuse(request, MHD_HTTP_FORBIDDEN, ONLY_OPERATORS_APPROVE);
    }
    return approval_is_possible(pending, approve) ||
           refuse(request, MHD_HTTP_CONFLICT, "pending change %" PRId64 " has already been %s",
                  pending->id, pending_state_name(pending->state));
}

/* Only what may well succeed takes the write lock, and under it everything is checked again. */
static bool lock_pending(struct request *request, bool approve, struct db_pending *pending)
{
    db_pending_free(pending);
    return access_begin_writing(request) && find_open_pending(request, approve, pending);
}

json_t *action_decide(struct request *request, bool approve)
{
    json_t *decided = NULL;
    struct db_pending pending;
    if (find_open_pending(request, approve, &pending) && lock_pending(request, approve, &pending)) {
        decided = disclose(request, approval_decide(request_db(request), &pending, approve,
                                                    TOKEN_TEXT(&request->token),
                                                    request->token.role == ROLE_OPERATOR));
    }
    db_pending_free(&pending);
    return decided;
}

json_t *action_make_link(struct request *request)
{
    json_t *link = NULL;
    struct db_pending pending;
    if (find_open_pending(request, true, &pending) &&
        (!approval_needs_operator(request->site->config, &pending.child) ||
         refuse(request, MHD_HTTP_CONFLICT,
                "a link would be of no use: " ONLY_OPERATORS_APPROVE)) &&
        request_may_repeat(request, "links", request->token.id, &pending.child) &&
        lock_pending(request, true, &pending)) {
        link = link_create(request_db(request), request->site->config, &pending, request->token.id,
                           TOKEN_TEXT(&request->token));
    }
    db_pending_free(&pending);
    return link;
}
