#include "csyncd/service/http/access.h"

#include <string.h>

#include "csyncd/action/approval.h"
#include "csyncd/report/result.h"
#include "db/audit.h"

bool is_staff(const struct request *request)
{
    return role_is_staff(request->token.role);
}

const char *own_registrar(const struct request *request)
{
    return request->token.role == ROLE_REGISTRAR ? request->token.registrar : NULL;
}

bool may_lock(struct request *request, const struct name *child)
{
    struct db_child row;
    return request->token.role == ROLE_OPERATOR ||
           (own_registrar(request) != NULL && db_child_find(request_db(request), child, &row) &&
            strcmp(row.registrar, request->token.registrar) == 0);
}

bool may_act_for(struct request *request, const struct name *child)
{
    return may_lock(request, child) ||
           (request->token.role == ROLE_CHILD &&
            db_token_has_child(request_db(request), request->token.id, child));
}

bool may_poll(struct request *request, const struct name *child)
{
    return !request->site->config->http.trigger_needs_token || may_act_for(request, child);
}

bool may_decide(struct request *request, const struct db_pending *pending)
{
    /* What became of a change from another registrar's time is not the present one's business. */
    json_t *result = own_registrar(request) != NULL ? json_decode(pending->result) : NULL;
    const char *then = json_text(result, "registrar");
    bool is_anothers = then != NULL && strcmp(then, request->token.registrar) != 0;
    json_decref(result);
    return !is_anothers && may_act_for(request, &pending->child);
}

bool may_read_entry(struct request *request, int64_t id)
{
    if (own_registrar(request) != NULL) {
        return db_audit_is_for_registrar(request_db(request), id, request->token.registrar);
    }
    return is_staff(request) || db_token_has_entry(request_db(request), request->token.id, id);
}

bool role_may_approve(const struct request *request, const struct name *child)
{
    return request->token.role == ROLE_OPERATOR ||
           !approval_needs_operator(request->site->config, child);
}

bool access_deny(struct request *request, const char *deed, const struct name *child)
{
    if (request->token.role == ROLE_NONE) {
        return refuse(request, MHD_HTTP_UNAUTHORIZED, "a token is needed to %s %s", deed,
                      NAME_TEXT(child));
    }
    return refuse(request, MHD_HTTP_FORBIDDEN, "this token may not %s %s", deed, NAME_TEXT(child));
}

bool access_check_reader(struct request *request, const struct name *child, bool is_public)
{
    return is_public || is_staff(request) || may_act_for(request, child) ||
           access_deny(request, "read about", child);
}

bool access_begin_writing(struct request *request)
{
    request_db_for_writing(request);
    return request->token.role != ROLE_NONE ||
           refuse(request, MHD_HTTP_UNAUTHORIZED, "the token has been revoked");
}

json_t *disclose(const struct request *request, json_t *result)
{
    if (result == NULL || is_staff(request)) {
        return result;
    }
    json_t *public = result_for_public(result);
    json_decref(result);
    return public;
}

/* What the operator does to a child, such as giving it a hidden primary, is only named. So is what
 * its registrar does, except to that registrar. */
json_t *disclose_entry(const struct request *request, json_t *entry)
{
    const char *event = json_text(entry, "event");
    bool by_registrar = json_flag(entry, "by_registrar");
    if (is_staff(request) || event == NULL || result_outcome(entry) != OUTCOME_NONE ||
        json_object_get(entry, "pending_id") != NULL ||
        (by_registrar && own_registrar(request) != NULL)) {
        return disclose(request, entry);
    }
    json_t *named = json_pack(
        "{sO ss sO sn sO? sO sn sn ss s[] s[] s[] sO sb}", "id", json_object_get(entry, "id"),
        "event", event, "child", json_object_get(entry, "child"), "parent", "registrar",
        json_object_get(entry, "registrar"), "time", json_object_get(entry, "time"), "outcome",
        "reason", "detail",
        by_registrar ? "The registrar acted on this child." : "The registry acted on this child.",
        "add", "remove", "servers", "hash", json_object_get(entry, "hash"), "has_evidence", false);
    json_decref(entry);
    return named;
}

json_t *disclose_child(const struct request *request, json_t *child, bool is_own)
{
    if (is_staff(request)) {
        return child;
    }
    const char *locked_by = json_text(child, "locked_by");
    if (!is_own || own_registrar(request) == NULL || locked_by == NULL ||
        strcmp(locked_by, "registrar") != 0) {
        json_object_set_new(child, "lock_reason", json_null());
    }
    static const char *const NOT_PUBLIC[] = {"enrolment", "locked", "locked_by", "lock_reason"};
    for (size_t i = 0; i < COUNT_OF(NOT_PUBLIC) && !is_own; i++) {
        json_object_del(child, NOT_PUBLIC[i]);
    }
    return disclose(request, child);
}
