/* The audit log, newest first, and one entry of it. */
#include "csyncd/service/console/page.h"
#include "csyncd/service/console/pages.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/http/actions.h"

#define PAGE_SIZE 50

static void write_search(struct request *request)
{
    struct buffer *out = &request->body;
    HTML(out,
         "<form class=\"card filters\" action=\"/audit\"><label>Domain<input name=\"child\" "
         "value=\"%s\" placeholder=\"any\" autocapitalize=\"none\" spellcheck=\"false\"></label>"
         "<label>Outcome<select name=\"outcome\"><option value=\"\">any</option>",
         request_field(request, "child"));
    enum outcome chosen = outcome_from_name(request_field(request, "outcome"));
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        if (outcome == chosen) {
            HTML(out, "<option selected>%s</option>", outcome_name(outcome));
        } else if (outcome != OUTCOME_WOULD_APPLY) {
            HTML(out, "<option>%s</option>", outcome_name(outcome));
        }
    }
    HTML(out,
         "</select></label><label>Since<input name=\"since\" value=\"%s\" "
         "placeholder=\"2026-03-01 or 7d\"></label><label>Until<input name=\"until\" value=\"%s\" "
         "placeholder=\"now\"></label><button class=\"primary\">Search</button></form>",
         request_field(request, "since"), request_field(request, "until"));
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

static void write_older(struct request *request, const char *cursor)
{
    static const char *const KEPT[] = {"child", "outcome", "since", "until", "limit"};
    HTML(&request->body, "<a class=\"button\" rel=\"next\" href=\"/audit?cursor=%s", cursor);
    for (size_t i = 0; i < COUNT_OF(KEPT); i++) {
        char *encoded = url_encode(request_field(request, KEPT[i]));
        HTML(&request->body, "&amp;%s=%s", KEPT[i], encoded);
        free(encoded);
    }
    HTML(&request->body, "\">Older entries</a>");
}

void page_audit(struct request *request)
{
    json_t *page = action_list_audit(request, PAGE_SIZE, true);
    struct buffer *out = page_open(request, "Audit log", "/audit");
    HTML(out, "<div class=\"heading\"><h1>Audit log</h1></div>");
    write_search(request);
    page_notice_note(request, page);
    const json_t *entries = json_object_get(page, "entries");
    if (page == NULL) {
        page_notice_refusal(request);
    } else if (json_array_size(entries) == 0) {
        HTML(out, "<p class=\"card empty\">No entry matches.</p>");
    } else {
        HTML(out, "<section class=\"card\"><table class=\"list\"><thead><tr><th>Entry</th>"
                  "<th>Time</th><th>Domain</th><th>What</th><th>Detail</th></tr></thead><tbody>");
        for (size_t i = 0; i < json_array_size(entries); i++) {
            write_row(out, json_array_get(entries, i));
        }
        HTML(out, "</tbody></table></section>");
    }
    if (json_text(page, "next") != NULL) {
        write_older(request, json_text(page, "next"));
    }
    page_close(request);
    json_decref(page);
}

static void write_provenance(struct buffer *out, const json_t *entry)
{
    static const char *const FACTS[][2] = {
        {"parent", "Parent"}, {"trigger", "Triggered by"}, {"approved_by", "Approved by"}};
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
    HTML(out, "</p></div></div>");
    part_verdict(out, entry);
    if (json_array_size(json_object_get(entry, "add")) +
            json_array_size(json_object_get(entry, "remove")) >
        0) {
        HTML(out, "<section class=\"card\"><h3>The change</h3>");
        part_diff(out, entry);
        HTML(out, "</section>");
    } else {
        part_sides(out, entry);
    }
    part_servers(out, entry);
    write_provenance(out, entry);
    page_close(request);
    json_decref(entry);
}
