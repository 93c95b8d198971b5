#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/session.h"
#include "csyncd/service/console/way_back.h"
#include "csyncd/util/textfile.h"

void page_sign_in(struct request *request)
{
    struct buffer *out = page_open(request, "Sign in", NULL);
    HTML(out, "<section class=\"card narrow\"><h1>Sign in</h1>");
    if (request->status == MHD_HTTP_FORBIDDEN) {
        HTML(out, "<p class=\"notice fault\" role=\"alert\">That token is unknown or revoked.</p>");
    }
    HTML(out,
         "<form class=\"stack\" method=\"post\" action=\"/sign-in\">"
         "<label>Token<input type=\"password\" name=\"token\" placeholder=\"csyncd_…\" required "
         "autofocus autocomplete=\"current-password\"></label>"
         "<input type=\"hidden\" name=\"next\" value=\"%s\">",
         way_back_asked(request));
    page_form_proof(request);
    HTML(out, "<button class=\"primary\">Sign in</button></form><p class=\"quiet\">The registry "
              "gives out tokens. Its operator makes them with <code>csyncd token create</code>.</p>"
              "</section>");
    page_close(request);
}

void form_sign_in(struct request *request)
{
    const char *typed = request_field(request, "token");
    char *presented = mem_string(typed != NULL ? typed : "");
    if (session_begin(request, text_trim(presented))) {
        page_redirect(request, way_back_asked(request));
    } else if (request->refusal.text[0] == '\0') {
        request->status = MHD_HTTP_FORBIDDEN;
        page_sign_in(request);
    }
    secret_free(presented);
}

void form_sign_out(struct request *request)
{
    session_end(request);
    page_redirect(request, "/");
}
