#include "csyncd/service/console/page.h"

#include <string.h>

#include "csyncd/service/console/contact.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/session.h"
#include "csyncd/service/console/way_back.h"
#include "policy/base/embed.h"

EMBED(asset_style, "csyncd/service/assets/console.css");
EMBED(asset_form_style, "csyncd/service/assets/forms.css");
EMBED(asset_icon, "csyncd/service/assets/icon.svg");

static const struct {
    const char *path;
    const char *label;
    bool needs_token;
} TABS[] = {
    {"/overview", "Overview", true}, {"/children", "Domains", true},
    {"/pending", "Approvals", true}, {"/audit", "Audit log", true},
    {"/", "Look up", false},         {"/policy", "Policy", false},
};

static void write_sign_in(struct request *request, const char *style)
{
    char *address = way_back_sign_in(request);
    HTML(&request->body, "<a class=\"%s\" href=\"%s\">Sign in</a>", style, address);
    free(address);
}

static void write_account(struct request *request)
{
    const struct db_token *token = &request->token;
    if (token->role == ROLE_NONE) {
        write_sign_in(request, "account");
        return;
    }
    HTML(&request->body,
         "<form class=\"account\" method=\"post\" action=\"/sign-out\"><span>%s%s%s %s</span>",
         token->label, token->label[0] != '\0' ? " · " : "", role_name(token->role),
         token->registrar);
    page_form_proof(request);
    HTML(&request->body, "<button>Sign out</button></form>");
}

struct buffer *page_open(struct request *request, const char *title, const char *tab)
{
    struct buffer *out = &request->body;
    request->content_type = "text/html; charset=utf-8";
    buffer_clear(out);
    HTML(out,
         "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">"
         "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">"
         "<title>%s · csyncd</title><link rel=\"stylesheet\" href=\"/assets/console.css\">"
         "<link rel=\"icon\" href=\"/assets/icon.svg\"></head>\n<body><header><div>"
         "<a class=\"brand\" href=\"/\"><img src=\"/assets/icon.svg\" alt=\"\">csyncd</a><nav>",
         title);
    for (size_t i = 0; i < COUNT_OF(TABS); i++) {
        enum role role = request->token.role;
        if ((!TABS[i].needs_token || role != ROLE_NONE) &&
            (role != ROLE_CHILD || strcmp(TABS[i].path, "/children") != 0)) {
            HTML(out, "<a href=\"%s\" aria-current=\"%s\">%s</a>", TABS[i].path,
                 tab != NULL && strcmp(tab, TABS[i].path) == 0 ? "page" : "false", TABS[i].label);
        }
    }
    HTML(out, "</nav>");
    write_account(request);
    HTML(out, "</div></header>\n<main>\n");
    return out;
}

void page_close(struct request *request)
{
    HTML(&request->body, "\n</main><footer>");
    contact_in_footer(&request->body, request->site->config);
    HTML(&request->body,
         "Child-to-parent synchronisation, RFC 7477 · "
         "<a href=\"/openapi.json\">API</a> · Times are UTC</footer></body></html>\n");
}

void page_form_proof(struct request *request)
{
    HTML(&request->body, "<input type=\"hidden\" name=\"proof\" value=\"%s\">",
         session_proof(request).text);
}

void page_button(struct request *request, const char *path, int64_t id, const char *verb,
                 const char *style, const char *label)
{
    HTML(&request->body, "<form method=\"post\" action=\"%s/%" PRId64 "/%s\">", path, id, verb);
    page_form_proof(request);
    HTML(&request->body, "<button class=\"%s\">%s</button></form>", style, label);
}

void page_redirect(struct request *request, const char *path)
{
    request->status = MHD_HTTP_SEE_OTHER;
    reply_header(request, "Location", "%s", path);
}

void page_redirect_to_child(struct request *request, const char *child, const char *field,
                            const char *value)
{
    char *encoded = url_encode(child);
    char *path = mem_format("/child?name=%s&%s=%s", encoded, field, value);
    page_redirect(request, path);
    free(path);
    free(encoded);
}

void page_notice_refusal(struct request *request)
{
    if (request->refusal.text[0] != '\0') {
        HTML(&request->body, "<p class=\"notice fault\" role=\"alert\">Sorry: %s.</p>",
             request->refusal.text);
        request->refusal.text[0] = '\0';
    }
}

void page_refusal(struct request *request)
{
    bool needs_token = request->status == MHD_HTTP_UNAUTHORIZED;
    const char *title = needs_token ? "Please sign in" : MHD_get_reason_phrase_for(request->status);
    struct buffer *out = page_open(request, title, NULL);
    HTML(out, "<section class=\"card narrow\"><h1>%s</h1><p role=\"alert\">Sorry: %s.</p>", title,
         request->refusal.text);
    if (needs_token) {
        write_sign_in(request, "button primary");
    } else {
        HTML(out, "<p><a href=\"/\">Look up a domain</a></p>");
    }
    HTML(out, "</section>");
    page_close(request);
}

void page_asset(struct request *request)
{
    if (strcmp(request->argument, "console.css") == 0) {
        reply_text(request, "text/css; charset=utf-8", asset_style);
        buffer_printf(&request->body, "%s", asset_form_style);
    } else if (strcmp(request->argument, "icon.svg") == 0) {
        reply_text(request, "image/svg+xml", asset_icon);
    } else {
        refuse(request, MHD_HTTP_NOT_FOUND, "there is nothing at this path");
    }
}
