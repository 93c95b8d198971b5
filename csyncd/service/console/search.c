#include "csyncd/service/console/search.h"

#include <string.h>

#include "csyncd/report/json.h"
#include "csyncd/service/console/page.h"
#include "csyncd/service/http/access.h"

void search_open(struct request *request, const char *path)
{
    HTML(&request->body, "<form class=\"card fields\" role=\"search\" action=\"%s\">", path);
}

void search_close(struct request *request)
{
    if (is_staff(request)) {
        search_text(request, "Registrar", "registrar", "any");
    }
    HTML(&request->body, "<button class=\"primary\">Search</button></form>");
}

void search_text(struct request *request, const char *label, const char *name, const char *hint)
{
    HTML(&request->body,
         "<label>%s<input name=\"%s\" value=\"%s\" placeholder=\"%s\" autocapitalize=\"none\" "
         "spellcheck=\"false\"></label>",
         label, name, request_field(request, name), hint);
}

static void write_option(struct buffer *out, const char *text, bool chosen)
{
    HTML(out, "<option %s>%s</option>", chosen ? "selected" : "", text);
}

void search_outcome(struct request *request)
{
    struct buffer *out = &request->body;
    enum outcome chosen = outcome_from_name(request_field(request, "outcome"));
    HTML(out, "<label>Outcome<select name=\"outcome\"><option value=\"\">any</option>");
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        write_option(out, outcome_name(outcome), outcome == chosen);
    }
    HTML(out, "</select></label>");
}

void search_reason(struct request *request)
{
    struct buffer *out = &request->body;
    enum reason chosen = reason_from_name(request_field(request, "reason"));
    HTML(out, "<label>Reason<select name=\"reason\"><option value=\"\">any</option>");
    for (enum reason reason = REASON_NONE + 1; reason < REASON_COUNT; reason++) {
        write_option(out, reason_name(reason), reason == chosen);
    }
    HTML(out, "</select></label>");
}

const json_t *search_entries(struct request *request, const json_t *page, const char *nothing)
{
    const json_t *entries = json_object_get(page, "entries");
    page_notice_refusal(request);
    if (json_text(page, "note") != NULL) {
        HTML(&request->body, "<p class=\"notice\" role=\"status\">Note: %s.</p>",
             json_text(page, "note"));
    }
    if (page != NULL && json_array_size(entries) == 0) {
        HTML(&request->body, "<p class=\"card empty\">%s</p>", nothing);
    }
    return json_array_size(entries) > 0 ? entries : NULL;
}

static void write_parameter(struct buffer *out, const char *lead, const char *name,
                            const char *value)
{
    char *encoded_name = url_encode(name);
    char *encoded_value = url_encode(value);
    HTML(out, "%s%s=%s", lead, encoded_name, encoded_value);
    free(encoded_name);
    free(encoded_value);
}

void search_next(struct request *request, const char *path, const json_t *page, const char *label)
{
    struct buffer *out = &request->body;
    if (json_text(page, "next") == NULL) {
        return;
    }
    HTML(out, "<a class=\"button\" rel=\"next\" href=\"%s", path);
    write_parameter(out, "?", "cursor", json_text(page, "next"));
    FOR_EACH (field, &request->fields) {
        if (strcmp(field->name, "cursor") != 0 && strcmp(field->name, "decided") != 0) {
            write_parameter(out, "&", field->name, field->value);
        }
    }
    HTML(out, "\">%s</a>", label);
}
