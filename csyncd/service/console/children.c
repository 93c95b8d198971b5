/* The list of children. */
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/console/search.h"
#include "csyncd/service/http/lists.h"

#define PAGE_SIZE 50

static void write_search(struct request *request)
{
    search_open(request, "/children");
    search_outcome(request);
    search_reason(request);
    HTML(&request->body,
         "<label>Lock<select name=\"locked\"><option value=\"\">any</option>"
         "<option value=\"true\" %s>locked</option></select></label>",
         request_field(request, "locked") != NULL ? "selected" : "");
    if (request->site->config->parents.count > 1 || request_field(request, "parent") != NULL) {
        search_text(request, "Parent", "parent", "any");
    }
    search_close(request);
}

static void write_row(struct buffer *out, const json_t *child)
{
    HTML(out, "<tr><td>");
    part_child(out, json_text(child, "child"));
    HTML(out, "</td><td>%s</td><td>", json_text(child, "registrar"));
    part_badge(out, child);
    HTML(out, "</td><td class=\"quiet\">");
    part_time(out, json_text(child, "time"));
    HTML(out, "</td><td class=\"wide\"><span class=\"brief\">");
    if (json_flag(child, "locked")) {
        const char *reason = json_text(child, "lock_reason");
        HTML(out, "<b>Locked</b> by the %s%s%s", json_text(child, "locked_by"),
             reason != NULL ? ": " : ".", reason);
    } else {
        HTML(out, "%s", json_text(child, "detail"));
    }
    HTML(out, "</span></td></tr>");
}

void page_children(struct request *request)
{
    json_t *page = list_children(request, PAGE_SIZE);
    struct buffer *out = page_open(request, "Domains", "/children");
    HTML(out, "<div class=\"heading\"><h1>Domains</h1></div>");
    write_search(request);
    const json_t *entries = search_entries(request, page, "No domain matches.");
    if (entries != NULL) {
        HTML(out, "<section class=\"card\"><table class=\"list\"><thead><tr><th>Domain</th>"
                  "<th>Registrar</th><th>Last result</th><th>Polled</th><th>Detail</th></tr>"
                  "</thead><tbody>");
        for (size_t i = 0; i < json_array_size(entries); i++) {
            write_row(out, json_array_get(entries, i));
        }
        HTML(out, "</tbody></table></section>");
    }
    search_next(request, "/children", page, "More");
    page_close(request);
    json_decref(page);
}
