#include "csyncd/service/console/desk.h"

#include <string.h>

#include "csyncd/audit/log.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/http/access.h"
#include "csyncd/service/http/support.h"

/* It rests on the audit log, so that a crafted URL cannot make it lie. */
static void write_done(struct request *request, const struct name *child)
{
    const char *typed = request_field(request, "done");
    int64_t id = typed != NULL ? strtoll(typed, NULL, 10) : 0;
    struct db_audit stored;
    if (id <= 0 || !may_read_entry(request, id) ||
        !db_audit_find(request_db(request), id, &stored)) {
        return;
    }
    json_t *entry = disclose_entry(request, audit_entry(&stored));
    if (stored.child != NULL && strcmp(stored.child, NAME_TEXT(child)) == 0) {
        HTML(&request->body,
             "<p class=\"notice\" role=\"status\"><a href=\"/audit/%" PRId64 "\">Entry %" PRId64
             "</a>: %s</p>",
             id, id, json_text(entry, "detail"));
    }
    json_decref(entry);
    db_audit_free(&stored);
}

void desk_write_notices(struct request *request, const struct name *child, const json_t *result)
{
    write_done(request, child);
    if (json_flag(result, "locked")) {
        const char *reason = json_text(result, "lock_reason");
        HTML(&request->body, "<p id=\"locked\"><b>Locked</b> by the %s%s%s</p>",
             json_text(result, "locked_by"), reason != NULL ? ": " : ".", reason);
    }
}

void desk_write_forms(struct request *request, const struct name *child)
{
    if (!may_lock(request, child)) {
        return;
    }
    struct buffer *out = &request->body;
    struct db *db = request_db(request);
    struct db_child_settings settings = db_child_settings(db, child);
    struct steering unlock = {STEER_UNLOCK, .registrar = own_registrar(request)};
    if (settings.locked && !steering_is_allowed(db, child, &unlock)) {
        return;
    }
    HTML(out,
         "<section class=\"card\"><h3>Support</h3><form class=\"fields\" method=\"post\" "
         "action=\"/child/%s\"><input type=\"hidden\" name=\"name\" value=\"%s\">"
         "<label>Reason, for the audit log<input name=\"reason\" maxlength=\"%d\"></label>",
         settings.locked ? "unlock" : "lock", NAME_TEXT(child), MAX_LOCK_REASON);
    page_form_proof(request);
    HTML(out, "<button>%s</button>", settings.locked ? "Unlock" : "Lock");
    bool is_operator = request->token.role == ROLE_OPERATOR;
    if (is_operator && settings.locked_by[0] != '\0') {
        HTML(out, "<button formaction=\"/child/lock\">Lock for the registry</button>");
    }
    if (is_operator) {
        HTML(out, "<button class=\"danger\" formaction=\"/child/reset\">Reset</button>");
    }
    HTML(out,
         "</form><p class=\"quiet\">A locked domain is neither polled nor changed.%s</p></section>",
         is_operator ? " A reset forgets its serials, noticed edits and rejections." : "");
}

static void steer(struct request *request, enum steering_verb verb)
{
    json_t *done = support_steer(request, request_field(request, "name"), verb);
    if (done != NULL) {
        char *id = mem_format("%" PRId64, json_number(done, "id"));
        page_redirect_to_child(request, json_text(done, "child"), "done", id);
        free(id);
        json_decref(done);
    }
}

void form_lock(struct request *request)
{
    steer(request, STEER_LOCK);
}

void form_unlock(struct request *request)
{
    steer(request, STEER_UNLOCK);
}

void form_reset(struct request *request)
{
    steer(request, STEER_RESET);
}
