#include "csyncd/service/http/lists.h"

#include <string.h>

#include "csyncd/action/approval.h"
#include "csyncd/action/standing.h"
#include "csyncd/audit/log.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/util/clock.h"

struct page {
    int64_t cursor;
    int64_t size;
    struct error note; /* on a parameter that is valid but may be a slip */
};

static bool read_size(struct request *request, struct page *page)
{
    return request_number(request, "limit", &page->size) &&
           ((page->size >= 1 && page->size <= MAX_PAGE_SIZE) ||
            refuse(request, MHD_HTTP_BAD_REQUEST, "limit must be from 1 to %d", MAX_PAGE_SIZE));
}

static bool read_page(struct request *request, struct page *page)
{
    return request_number(request, "cursor", &page->cursor) && read_size(request, page);
}

/* Takes the reference to the entries, of which one more than fits shows that a page follows.
 * Their member `key` is the cursor. */
static json_t *page_of(json_t *entries, const struct page *page, const char *key)
{
    size_t size = (size_t)page->size;
    json_t *next = json_null();
    if (json_array_size(entries) > size) {
        json_array_remove(entries, size);
        json_t *last = json_object_get(json_array_get(entries, size - 1), key);
        next = json_is_string(last) ? json_incref(last)
                                    : json_sprintf("%lld", json_integer_value(last));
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
    if (!action_parse_name(request, typed, child) || !access_check_reader(request, child, false)) {
        return false;
    }
    suggest_is_known(request_db(request), child, &page->note);
    return true;
}

/* A registrar's token gets its own, asked for or not. Otherwise it may be NULL. */
static bool read_registrar(struct request *request, struct page *page, const char **registrar)
{
    const char *typed = request_field(request, "registrar");
    const char *own = own_registrar(request);
    *registrar = own != NULL ? own : typed;
    if (typed != NULL && strlen(typed) > MAX_REGISTRAR) {
        return refuse(request, MHD_HTTP_BAD_REQUEST, "a registrar's ID has up to %d bytes",
                      MAX_REGISTRAR);
    }
    if (is_staff(request)) {
        standing_knows_registrar(request_db(request), typed, &page->note);
    }
    return own == NULL || typed == NULL || strcmp(own, typed) == 0 ||
           refuse(request, MHD_HTTP_FORBIDDEN, "this token is only for the domains of %s", own);
}

static bool read_filter(struct request *request, struct page *page, struct audit_filter *filter,
                        struct name *child)
{
    if (!read_time(request, page, "since", &filter->since) ||
        !read_time(request, page, "until", &filter->until) || !read_child(request, page, child) ||
        !read_registrar(request, page, &filter->registrar)) {
        return false;
    }
    filter->has_until = request_field(request, "until") != NULL;
    filter->child = child->size > 0 ? child : NULL;
    filter->for_registrar = own_registrar(request) != NULL;
    filter->token = is_staff(request) || filter->for_registrar ? 0 : request->token.id;
    const char *outcome = request_field(request, "outcome");
    filter->outcome = outcome_from_name(outcome);
    return outcome == NULL || filter->outcome != OUTCOME_NONE ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "\"%s\" is not an outcome", outcome);
}

json_t *list_audit(struct request *request, int64_t page_size, bool newest_first)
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
    return page_of(entries, &page, "id");
}

json_t *list_pending(struct request *request, int64_t page_size)
{
    struct page page = {.size = page_size};
    struct name child;
    const char *registrar = NULL;
    if (!read_page(request, &page) || !read_child(request, &page, &child) ||
        !read_registrar(request, &page, &registrar)) {
        return NULL;
    }
    struct db *db = request_db(request);
    struct names own = db_token_children(db, request->token.id);
    const struct names *whose = child.size > 0 ? &(struct names){&child, 1}
                                : is_staff(request) || own_registrar(request) != NULL ? NULL
                                                                                      : &own;
    struct db_ids ids = db_pending_waiting(db, whose, registrar, page.cursor, page.size + 1);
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
    return page_of(entries, &page, "id");
}

/* The caller frees the filter's parents. */
static bool read_child_filter(struct request *request, struct page *page,
                              struct child_filter *filter)
{
    const char *parent = request_field(request, "parent");
    struct name zone;
    struct error error;
    if (!read_registrar(request, page, &filter->registrar) ||
        !request_flag(request, "locked", &filter->locked) ||
        (parent != NULL && !action_parse_name(request, parent, &zone))) {
        return false;
    }
    if (!filter->locked && request_field(request, "locked") != NULL) {
        return refuse(request, MHD_HTTP_BAD_REQUEST, "locked must be true, or be left out");
    }
    filter->parents =
        standing_parents(request_db(request), request->site->config, parent != NULL ? &zone : NULL);
    if (parent != NULL && filter->parents.count == 0) {
        error_set(&page->note, "%s is not a parent here", NAME_TEXT(&zone));
    }
    return standing_parse_verdict(filter, request_field(request, "outcome"),
                                  request_field(request, "reason"), &error) ||
           refuse(request, MHD_HTTP_BAD_REQUEST, "%s", error.text);
}

json_t *list_children(struct request *request, int64_t page_size)
{
    struct page page = {.size = page_size};
    struct child_filter filter = {0};
    struct name after = NAME_ROOT;
    const char *cursor = request_field(request, "cursor");
    json_t *listed = NULL;
    if (request->token.role == ROLE_CHILD) {
        refuse(request, MHD_HTTP_FORBIDDEN, "a child's token may not list children");
    } else if (cursor != NULL && !name_parse(&after, cursor)) {
        refuse(request, MHD_HTTP_BAD_REQUEST, "cursor must be the last page's next");
    } else if (read_size(request, &page) && read_child_filter(request, &page, &filter)) {
        struct db *db = request_db(request);
        struct names names = db_listing_search(db, &filter, &after, page.size + 1);
        json_t *entries = json_array();
        FOR_EACH (name, &names) {
            json_array_append_new(entries,
                                  disclose_child(request, standing_summary(db, name), true));
        }
        names_free(&names);
        listed = page_of(entries, &page, "child");
    }
    free(filter.parents.items);
    return listed;
}
