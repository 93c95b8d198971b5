/* The audit log, newest first, and one entry of it. */
#include "csyncd/service/console/comparison.h"
#include "csyncd/service/console/keys.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/console/search.h"
#include "csyncd/service/http/actions.h"
#include "csyncd/service/http/lists.h"

#define PAGE_SIZE 50

static void write_search(struct request *request)
{
    search_open(request, "/audit");
    search_text(request, "Domain", "child", "any");
    search_outcome(request);
    search_text(request, "Since", "since", "2026-03-01 or 7d");
    search_text(request, "Until", "until", "now");
    search_close(request);
}

static void write_row(struct buffer *out, const json_t *entry)
{
    int64_t id = json_number(entry, "id");
    HTML(out, "<tr><td><a href=\"/audit/%" PRId64 "\">#%" PRId64 "</a></td><td class=\"quiet\">",
         id, id);
    part_time(out, json_text(entry, "time"));
    HTML(out, "</td><td>");
    part_child(out, json_text(entry, "child"));
    HTML(out, "</td><td>");
    part_badge(out, entry);
    HTML(out, "</td><td class=\"wide\"><span class=\"brief\">%s</span></td></tr>",
         json_text(entry, "detail"));
}

void page_audit(struct request *request)
{
    json_t *page = list_audit(request, PAGE_SIZE, true);
    struct buffer *out = page_open(request, "Audit log", "/audit");
    HTML(out, "<div class=\"heading\"><h1>Audit log</h1></div>");
    write_search(request);
    const json_t *entries = search_entries(request, page, "No entry matches.");
    if (entries != NULL) {
        HTML(out, "<section class=\"card\"><table class=\"list\"><thead><tr><th>Entry</th>"
                  "<th>Time</th><th>Domain</th><th>What</th><th>Detail</th></tr></thead><tbody>");
        for (size_t i = 0; i < json_array_size(entries); i++) {
            write_row(out, json_array_get(entries, i));
        }
        HTML(out, "</tbody></table></section>");
    }
    search_next(request, "/audit", page, "Older entries");
    page_close(request);
    json_decref(page);
}

static void write_provenance(struct buffer *out, const json_t *entry)
{
    static const char *const FACTS[][2] = {{"parent", "Parent"},
                                           {"registrar", "Registrar"},
                                           {"trigger", "Triggered by"},
                                           {"approved_by", "Approved by"}};
    HTML(out, "<section class=\"card\"><h3>Record</h3><dl>");
    for (size_t i = 0; i < COUNT_OF(FACTS); i++) {
        if (json_text(entry, FACTS[i][0]) != NULL) {
            HTML(out, "<dt>%s</dt><dd>%s</dd>", FACTS[i][1], json_text(entry, FACTS[i][0]));
        }
    }
    if (json_flag(entry, "has_evidence")) {
        HTML(out, "<dt>Evidence</dt><dd>The signed answers are stored. <code>csyncd audit verify"
                  "</code> checks them again.</dd>");
    }
    HTML(out, "<dt>Chain hash</dt><dd class=\"name\">%s</dd></dl></section>",
         json_text(entry, "hash"));
}

void page_audit_entry(struct request *request)
{
    json_t *entry = action_audit_entry(request);
    if (entry == NULL) {
        return;
    }
    struct buffer *out = page_open(request, "Audit entry", "/audit");
    HTML(out, "<div class=\"heading\"><div><h1>Entry %" PRId64 "</h1><p class=\"quiet\">",
         json_number(entry, "id"));
    part_time(out, json_text(entry, "time"));
    HTML(out, "%s", json_text(entry, "child") != NULL ? " · " : "");
    part_child(out, json_text(entry, "child"));
    HTML(out, "</p></div>");
    if (request->token.role == ROLE_OPERATOR && result_outcome(entry) == OUTCOME_APPLIED) {
        HTML(out, "<a class=\"button danger\" href=\"/audit/%" PRId64 "/revert\">Revert…</a>",
             json_number(entry, "id"));
    }
    HTML(out, "</div>");
    part_verdict(out, request->site->config, entry);
    comparison_write(out, entry);
    keys_write(out, entry, NULL);
    if (json_array_size(json_object_get(entry, "add")) +
            json_array_size(json_object_get(entry, "remove")) >
        0) {
        HTML(out, "<section class=\"card\"><h3>The change</h3>");
        part_diff(out, entry);
        HTML(out, "</section>");
    } else {
        part_sides(out, entry, NULL);
    }
    part_servers(out, entry);
    write_provenance(out, entry);
    page_close(request);
    json_decref(entry);
}
