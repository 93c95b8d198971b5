/* The page that asks before a revert, and its answer. */
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/service/http/support.h"

#define REVERT_WAIT_SECONDS 30

void page_revert(struct request *request)
{
    struct name child;
    json_t *entry = support_check_revert(request, &child) ? action_audit_entry(request) : NULL;
    if (entry == NULL) {
        return;
    }
    int64_t id = json_number(entry, "id");
    struct buffer *out = page_open(request, "Revert a change", "/audit");
    HTML(out, "<div class=\"medium\"><h1>Revert entry %" PRId64 "?</h1><p>This puts back what ",
         id);
    part_child(out, NAME_TEXT(&child));
    HTML(out, " had before ");
    part_time(out, json_text(entry, "time"));
    HTML(out, ", if the parent still shows that change. The old servers are not tried first.</p>"
              "<section class=\"card\"><h3>What the revert changes</h3>");
    json_t *undone = json_pack("{sO* sO*}", "before", json_object_get(entry, "after"), "after",
                               json_object_get(entry, "before"));
    part_diff(out, undone);
    HTML(out,
         "</section><form class=\"card\" method=\"post\" action=\"/audit/%" PRId64 "/revert\">"
         "<p>Unless the domain is locked, a new request from its zone can change it again.</p>"
         "<label>Reason for the lock<input name=\"reason\" maxlength=\"%d\"></label>",
         id, MAX_LOCK_REASON);
    page_form_proof(request);
    HTML(out,
         "<div class=\"buttons\"><button class=\"primary\" name=\"lock\" value=\"true\">Revert and "
         "lock</button><button class=\"danger\">Revert only</button><a class=\"button\" "
         "href=\"/audit/%" PRId64 "\">Cancel</a></div></form></div>",
         id);
    page_close(request);
    json_decref(undone);
    json_decref(entry);
}

void form_revert(struct request *request)
{
    struct name child;
    json_t *result = NULL;
    if (!support_revert(request, REVERT_WAIT_SECONDS, &child, &result)) {
        return;
    }
    struct buffer *out = page_open(request, "Revert", "/audit");
    HTML(out, "<div class=\"medium\"><div class=\"heading\"><h1>Revert of entry %s</h1></div>",
         request->argument);
    if (result != NULL) {
        part_verdict(out, request->site->config, result);
        HTML(out, "<section class=\"card\">");
        part_diff(out, result);
        HTML(out, "</section>");
    } else {
        HTML(out, "<p class=\"notice\" role=\"status\">The revert is under way. The audit log will "
                  "have its result.</p>");
    }
    HTML(out, "<p>Back to ");
    part_child(out, NAME_TEXT(&child));
    HTML(out, "</p></div>");
    page_close(request);
    json_decref(result);
}
