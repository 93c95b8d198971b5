/* The public pages. */
#include <string.h>

#include "csyncd/service/common/statement.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/service/console/desk.h"
#include "csyncd/service/console/explain.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/util/clock.h"

#define POLL_WAIT_SECONDS 15

/* `suggested` may be NULL. */
static void write_home(struct request *request, const struct name *suggested)
{
    const struct config *config = request->site->config;
    const struct name *zone = config->parents.count > 0 ? &config->parents.items[0].zone : NULL;
    struct buffer *out = page_open(request, "Look up a domain", "/");
    HTML(out,
         "<section class=\"hero\"><h1>Did the parent take my change?</h1>"
         "<p>See what happened when a domain's CSYNC record was last checked, and why.</p>"
         "<form class=\"search\" action=\"/child\"><input name=\"name\" aria-label=\"Domain name\" "
         "value=\"%s\" placeholder=\"shop.%s\" required autofocus autocapitalize=\"none\" "
         "spellcheck=\"false\">"
         "<button class=\"primary\">Look up</button></form>",
         request_field(request, "name"),
         zone != NULL && name_labels(zone) > 0 ? name_format_dotless(zone).text : "example");
    page_notice_refusal(request);
    if (suggested != NULL) {
        char *encoded = url_encode(NAME_TEXT(suggested));
        HTML(out, "<p><a class=\"button\" href=\"/child?name=%s\">Look up %s</a></p>", encoded,
             name_format_dotless(suggested).text);
        free(encoded);
    }
    if (!config->http.public_results && request->token.role == ROLE_NONE) {
        HTML(out, "<p class=\"quiet\">Results are shown after you <a href=\"/sign-in\">sign in</a>."
                  "</p>");
    }
    HTML(out,
         "</section><div class=\"steps\">"
         "<section class=\"card\"><h3>1. Edit your zone</h3><p>Put the NS records and addresses "
         "that you want in your signed zone, on the old name servers and the new.</p></section>"
         "<section class=\"card\"><h3>2. Publish a CSYNC record</h3><p>At the apex, "
         "<code>CSYNC 0 1 A NS AAAA</code> asks the parent to copy them.</p></section>"
         "<section class=\"card\"><h3>3. The parent follows</h3><p>It checks every %s, or when you "
         "ask. The <a href=\"/policy\">policy</a> has the rules.</p></section></div>",
         DURATION_WORDS(config->scan.interval));
    page_close(request);
}

void page_home(struct request *request)
{
    write_home(request, NULL);
}

static void write_child_heading(struct request *request, const struct db_child *child,
                                const json_t *result)
{
    struct buffer *out = &request->body;
    HTML(out, "<div class=\"heading\"><div><h1 class=\"name\">%s</h1><p class=\"quiet\">Last poll ",
         NAME_TEXT(&child->name));
    part_time(out, json_text(result, "time"));
    HTML(out, " · next ");
    if (json_text(result, "next_poll") != NULL) {
        part_time(out, json_text(result, "next_poll"));
    } else {
        HTML(out, "when it has a DS record");
    }
    if (json_text(result, "registrar") != NULL) {
        HTML(out, " · registrar %s", json_text(result, "registrar"));
    }
    HTML(out, "</p></div><div class=\"buttons\">");
    bool is_own = may_act_for(request, &child->name);
    struct db_pending pending;
    bool is_open = db_pending_open_for(request_db(request), &child->name, &pending) && is_own;
    if (is_open && pending.state == PENDING_APPROVED) {
        page_button(request, "/pending", pending.id, "reject", "danger",
                    "Reject the approved change");
    } else if (is_open) {
        HTML(out, "<a class=\"button\" href=\"/pending?cursor=%" PRId64 "\">Review</a>",
             pending.id - 1);
    }
    db_pending_free(&pending);
    if (is_own || is_staff(request)) {
        char *encoded = url_encode(NAME_TEXT(&child->name));
        HTML(out, "<a class=\"button\" href=\"/audit?child=%s\">History</a>", encoded);
        free(encoded);
    }
    if (may_poll(request, &child->name)) {
        HTML(out,
             "<form method=\"post\" action=\"/child\">"
             "<input type=\"hidden\" name=\"name\" value=\"%s\">",
             NAME_TEXT(&child->name));
        page_form_proof(request);
        HTML(out, "<button class=\"primary\" id=\"poll\">Poll now</button></form>");
    }
    HTML(out, "</div></div>");
}

void page_child(struct request *request)
{
    struct name name;
    struct db_child child;
    json_t *result = action_parse_name(request, request_field(request, "name"), &name)
                         ? action_result(request, &name, &child)
                         : NULL;
    if (result == NULL) {
        struct name suggested;
        bool suggests = request->status == MHD_HTTP_NOT_FOUND &&
                        suggest_child(request_db(request), &name, &suggested);
        if (request->status != MHD_HTTP_UNAUTHORIZED) {
            write_home(request, suggests ? &suggested : NULL);
        }
        return;
    }
    struct buffer *out = page_open(request, NAME_TEXT(&name), "/");
    write_child_heading(request, &child, result);
    const char *poll = request_field(request, "poll");
    if (poll != NULL) {
        HTML(out, "<p class=\"notice\" role=\"status\">%s</p>",
             strcmp(poll, "done") == 0
                 ? "The poll has finished."
                 : "The poll is under way. Load this page again in a moment for its result.");
    }
    desk_write_notices(request, &name, result);
    explain_result(request, &child, result);
    desk_write_forms(request, &name);
    page_close(request);
    json_decref(result);
}

void form_poll(struct request *request)
{
    struct name child;
    json_t *result = NULL;
    if (action_parse_name(request, request_field(request, "name"), &child) &&
        action_poll(request, &child, POLL_WAIT_SECONDS, &result)) {
        page_redirect_to_child(request, NAME_TEXT(&child), "poll", result ? "done" : "queued");
        json_decref(result);
    }
}

static void write_statement(struct buffer *out, const json_t *statement)
{
    HTML(out, "<section class=\"card\"><h2 class=\"name\">%s</h2><dl>",
         json_text(statement, "parent"));
    const json_t *topics = json_object_get(statement, "statement");
    for (size_t i = 0; i < json_array_size(topics); i++) {
        const json_t *topic = json_array_get(topics, i);
        HTML(out, "<dt>%s</dt><dd>%s</dd>", json_text(topic, "topic"), json_text(topic, "text"));
    }
    const char *dsync = json_text(json_object_get(statement, "dsync"), "record");
    if (dsync != NULL) {
        HTML(out, "<dt>DSYNC record</dt><dd class=\"name\">%s</dd>", dsync);
    }
    HTML(out, "</dl></section>");
}

void page_policy(struct request *request)
{
    const struct config *config = request->site->config;
    struct buffer *out = page_open(request, "Policy", "/policy");
    HTML(out, "<div class=\"heading\"><div><h1>Policy</h1><p class=\"quiet\">How CSYNC records are "
              "processed here (RFC 7477, section 4.4)</p></div></div>");
    FOR_EACH (parent, &config->parents) {
        json_t *statement = statement_of(config, parent);
        write_statement(out, statement);
        json_decref(statement);
    }
    page_close(request);
}
