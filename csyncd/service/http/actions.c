#include "csyncd/service/http/actions.h"

#include <inttypes.h>
#include <string.h>

#include "csyncd/action/approval.h"
#include "csyncd/audit/log.h"
#include "csyncd/report/result.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/service/http/waiter.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/idn.h"

bool is_staff(const struct request *request)
{
    return request->token.role == ROLE_OPERATOR || request->token.role == ROLE_AUDITOR;
}

bool may_act_for(struct request *request, const struct name *child)
{
    return request->token.role == ROLE_OPERATOR ||
           (request->token.role == ROLE_CHILD &&
            db_token_has_child(request_db(request), request->token.id, child));
}

bool may_poll(struct request *request, const struct name *child)
{
    return !request->site->config->http.trigger_needs_token || may_act_for(request, child);
}

static bool deny(struct request *request, const char *deed, const struct name *child)
{
    if (request->token.role == ROLE_NONE) {
        return refuse(request, MHD_HTTP_UNAUTHORIZED, "a token is needed to %s %s", deed,
                      NAME_TEXT(child));
    }
    return refuse(request, MHD_HTTP_FORBIDDEN, "this token may not %s %s", deed, NAME_TEXT(child));
}

static bool check_reader(struct request *request, const struct name *child, bool is_public)
{
    return is_public || is_staff(request) || may_act_for(request, child) ||
           deny(request, "read about", child);
}

static bool refuse_stranger(struct request *request, const struct name *name)
{
    return refuse(request, MHD_HTTP_NOT_FOUND,
                  "%s is not a delegation that this server looks after%s", NAME_TEXT(name),
                  SUGGESTION_TEXT(request_db(request), name));
}

/* Takes the reference to a result, and gives what the reader may see of it. */
static json_t *disclose(const struct request *request, json_t *result)
{
    if (result == NULL || is_staff(request)) {
        return result;
    }
    json_t *public = result_for_public(result);
    json_decref(result);
    return public;
}

/* What the operator does to a child, such as giving it a hidden primary, is only named. */
static json_t *disclose_entry(const struct request *request, json_t *entry)
{
    const char *event = json_text(entry, "event");
    if (is_staff(request) || event == NULL || result_outcome(entry) != OUTCOME_NONE ||
        json_object_get(entry, "pending_id") != NULL) {
        return disclose(request, entry);
    }
    json_t *named =
        json_pack("{sO ss sO sn sO sn sn ss s[] s[] s[] sO sb}", "id", json_object_get(entry, "id"),
                  "event", event, "child", json_object_get(entry, "child"), "parent", "time",
                  json_object_get(entry, "time"), "outcome", "reason", "detail",
                  "The registry acted on this child.", "add", "remove", "servers", "hash",
                  json_object_get(entry, "hash"), "has_evidence", false);
    json_decref(entry);
    return named;
}

bool action_parse_name(struct request *request, const char *typed, struct name *name)
{
    struct error error;
    return idn_parse_pasted(name, typed != NULL ? typed : "", &error) ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "%s", error.text);
}

json_t *action_result(struct request *request, const struct name *name, struct db_child *child)
{
    const struct config *config = request->site->config;
    if (!check_reader(request, name, config->http.public_results)) {
        return NULL;
    }
    if (!trigger_find_child(request_db(request), config, name, child)) {
        refuse_stranger(request, name);
        return NULL;
    }
    return disclose(request, result_load(request_db(request), child));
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
        return deny(request, "ask for a poll of", child);
    }
    struct trigger trigger = {.child = *child,
                              .source = request_source(request),
                              .token = may_act_for(request, child) ? request->token.id : 0,
                              .by_operator = request->token.role == ROLE_OPERATOR};
    if (!check_reader(request, child, wait_seconds == 0 || site->config->http.public_results) ||
        !admit(request, &trigger)) {
        return false;
    }
    struct waiter *waiter = wait_seconds > 0 ? waiter_new(site, request->token.role) : NULL;
    bool answered = trigger_send(&site->gate, &trigger,
                                 request->token.role != ROLE_NONE ? TOKEN_TEXT(&request->token)
                                                                  : ADDRESS_TEXT(&trigger.source),
                                 waiter != NULL ? waiter_answer : NULL, waiter) == TRIGGER_ACCEPTED;
    if (waiter != NULL && !answered) {
        waiter_answer(waiter, NULL);
    }
    int64_t seconds = wait_seconds < MAX_WAIT_SECONDS ? wait_seconds : MAX_WAIT_SECONDS;
    if (waiter != NULL && waiter_wait(waiter, request, seconds * MS_PER_SECOND, result)) {
        answered = *result != NULL;
    }
    *result = disclose(request, *result);
    return answered || refuse(request, MHD_HTTP_SERVICE_UNAVAILABLE,
                              "%s cannot be polled just now; try again later", NAME_TEXT(child));
}

struct page {
    int64_t cursor;
    int64_t size;
    struct error note; /* on a parameter that is valid but may be a slip */
};

static bool read_page(struct request *request, struct page *page)
{
    return request_number(request, "cursor", &page->cursor) &&
           request_number(request, "limit", &page->size) &&
           ((page->size >= 1 && page->size <= MAX_PAGE_SIZE) ||
            refuse(request, MHD_HTTP_BAD_REQUEST, "limit must be from 1 to %d", MAX_PAGE_SIZE));
}

/* Takes the reference to the entries, of which one more than fits shows that a page follows. */
static json_t *page_of(json_t *entries, const struct page *page)
{
    size_t size = (size_t)page->size;
    json_t *next = json_null();
    if (json_array_size(entries) > size) {
        json_array_remove(entries, size);
        next = json_sprintf("%" PRId64, json_number(json_array_get(entries, size - 1), "id"));
    }
    return json_pack("{so so ss*}", "entries", entries, "next", next, "note",
                     page->note.text[0] != '\0' ? page->note.text : NULL);
}

static bool read_time(struct request *request, struct page *page, const char *name, int64_t *time)
{
    const char *typed = request_field(request, name);
    duration_is_ambiguous(typed, &page->note);
    return typed == NULL || time_parse(time, typed) ||
           refuse(request, MHD_HTTP_BAD_REQUEST,
                  "%s must be like 2026-03-01, 2026-03-01T12:00:00Z or 7d, not \"%s\"", name,
                  typed);
}

/* The name has the size 0 if there is none. */
static bool read_child(struct request *request, struct page *page, struct name *child)
{
    const char *typed = request_field(request, "child");
    child->size = 0;
    if (typed == NULL) {
        return true;
    }
    if (!action_parse_name(request, typed, child) || !check_reader(request, child, false)) {
        return false;
    }
    suggest_is_known(request_db(request), child, &page->note);
    return true;
}

static bool read_filter(struct request *request, struct page *page, struct audit_filter *filter,
                        struct name *child)
{
    if (!read_time(request, page, "since", &filter->since) ||
        !read_time(request, page, "until", &filter->until) || !read_child(request, page, child)) {
        return false;
    }
    filter->has_until = request_field(request, "until") != NULL;
    filter->child = child->size > 0 ? child : NULL;
    filter->token = is_staff(request) ? 0 : request->token.id;
    const char *outcome = request_field(request, "outcome");
    filter->outcome = outcome_from_name(outcome);
    return outcome == NULL || filter->outcome != OUTCOME_NONE ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "\"%s\" is not an outcome", outcome);
}

json_t *action_list_audit(struct request *request, int64_t page_size, bool newest_first)
{
    struct page page = {.size = page_size};
    struct audit_filter filter = {.newest_first = newest_first};
    struct name child;
    if (!read_page(request, &page) || !read_filter(request, &page, &filter, &child)) {
        return NULL;
    }
    json_t *entries = json_array();
    struct db_audits found =
        db_audit_search(request_db(request), &filter, page.cursor, page.size + 1);
    FOR_EACH (stored, &found) {
        json_array_append_new(entries, disclose_entry(request, audit_entry(stored)));
    }
    db_audits_free(&found);
    return page_of(entries, &page);
}

json_t *action_list_pending(struct request *request, int64_t page_size)
{
    struct page page = {.size = page_size};
    struct name child;
    if (!read_page(request, &page) || !read_child(request, &page, &child)) {
        return NULL;
    }
    struct db *db = request_db(request);
    struct names own = db_token_children(db, request->token.id);
    const struct names *whose = child.size > 0      ? &(struct names){&child, 1}
                                : is_staff(request) ? NULL
                                                    : &own;
    struct db_ids ids = db_pending_waiting(db, whose, page.cursor, page.size + 1);
    json_t *entries = json_array();
    FOR_EACH (id, &ids) {
        struct db_pending pending;
        if (db_pending_find(db, *id, &pending)) {
            json_array_append_new(entries, disclose(request, approval_describe(&pending)));
        }
        db_pending_free(&pending);
    }
    free(ids.items);
    names_free(&own);
    return page_of(entries, &page);
}

json_t *action_audit_entry(struct request *request)
{
    struct db *db = request_db(request);
    int64_t id = request_id(request);
    struct db_audit stored;
    if (!(is_staff(request) || db_token_has_entry(db, request->token.id, id)) ||
        !db_audit_find(db, id, &stored)) {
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
    if (!may_act_for(request, &pending->child)) {
        return refuse(request, MHD_HTTP_FORBIDDEN,
                      "this token may not decide on pending change %" PRId64, pending->id);
    }
    return approval_is_possible(pending, approve) ||
           refuse(request, MHD_HTTP_CONFLICT, "pending change %" PRId64 " has already been %s",
                  pending->id, pending_state_name(pending->state));
}

/* Only what may well succeed takes the write lock, and under it everything is checked again. */
static bool lock_pending(struct request *request, bool approve, struct db_pending *pending)
{
    db_pending_free(pending);
    request_db_for_writing(request);
    if (request->token.role == ROLE_NONE) {
        return refuse(request, MHD_HTTP_UNAUTHORIZED, "the token has been revoked");
    }
    return find_open_pending(request, approve, pending);
}

json_t *action_decide(struct request *request, bool approve)
{
    json_t *decided = NULL;
    struct db_pending pending;
    if (find_open_pending(request, approve, &pending) && lock_pending(request, approve, &pending)) {
        approval_decide(request_db(request), &pending, approve, TOKEN_TEXT(&request->token),
                        request->token.role == ROLE_OPERATOR);
        decided = disclose(request, approval_describe(&pending));
    }
    db_pending_free(&pending);
    return decided;
}

json_t *action_make_link(struct request *request)
{
    json_t *link = NULL;
    struct db_pending pending;
    if (find_open_pending(request, true, &pending) &&
        request_may_repeat(request, "links", request->token.id, &pending.child) &&
        lock_pending(request, true, &pending)) {
        link = link_create(request_db(request), request->site->config, &pending, request->token.id,
                           TOKEN_TEXT(&request->token));
    }
    db_pending_free(&pending);
    return link;
}
