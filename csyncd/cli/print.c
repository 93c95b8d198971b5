#include "csyncd/cli/print.h"

#include <stdarg.h>
#include <stdio.h>

#include "csyncd/util/error.h"
#include "csyncd/util/log.h"

__attribute__((format(printf, 1, 0))) static void print_line(const char *format, va_list arguments)
{
    char text[4096];
    vsnprintf(text, sizeof(text), format, arguments);
    text_make_printable(text);
    log_progress_clear();
    puts(text);
}

void print_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
}

void print_json(const json_t *value)
{
    char *text = json_encode(value);
    log_progress_clear();
    puts(text);
    free(text);
}

void print_done(bool json, json_t *value, const char *format, ...)
{
    if (json) {
        print_json(value);
    } else {
        va_list arguments;
        va_start(arguments, format);
        print_line(format, arguments);
        va_end(arguments);
    }
    json_decref(value);
}

const char *shown(const json_t *object, const char *key)
{
    const char *text = json_text(object, key);
    return text != NULL ? text : "-";
}

struct verdict_text verdict_format(const json_t *result)
{
    struct verdict_text out;
    const char *outcome = json_text(result, "outcome");
    const char *reason = json_text(result, "reason");
    if (outcome == NULL) {
        outcome = json_text(result, "event") != NULL ? shown(result, "event") : "not polled";
    }
    snprintf(out.text, sizeof(out.text), "%s%s%s", outcome, reason != NULL ? "/" : "",
             reason != NULL ? reason : "");
    return out;
}

char *head_format(const struct audit_position *head)
{
    return head->id > 0 ? mem_format("%lld:%s", (long long)head->id, head->hash.text) : NULL;
}

void print_records(const char *mark, const json_t *records)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        print_text("%s%s %s %s", mark, shown(record, "name"), shown(record, "type"),
                   shown(record, "data"));
    }
}

void print_particulars(const json_t *result)
{
    print_records("  - ", json_object_get(result, "remove"));
    print_records("  + ", json_object_get(result, "add"));
    print_text("  %s", shown(result, "detail"));
    print_notes(result);
}

void print_notes(const json_t *result)
{
    const json_t *notes = json_object_get(result, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++) {
        print_text("  Note: %s", json_string_value(json_array_get(notes, i)));
    }
}

void print_result(const json_t *result)
{
    print_text("%s %s", shown(result, "child"), VERDICT_TEXT(result));
    print_particulars(result);
    if (result_outcome(result) != OUTCOME_PENDING) {
        return;
    }
    long long id = json_number(result, "pending_id");
    if (id > 0) {
        print_text("  To apply it: csyncd approve %lld", id);
    } else {
        print_text("  After a real poll, `csyncd pending` lists it for approval.");
    }
}

static void print_server_list(const char *label, const json_t *servers)
{
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        struct buffer line = {0};
        buffer_printf(&line, "  %s %s (%s)", label, shown(server, "name"),
                      shown(server, "address"));
        if (json_is_integer(json_object_get(server, "soa_serial"))) {
            buffer_printf(&line, ", serial %lld", (long long)json_number(server, "soa_serial"));
        }
        if (json_text(server, "csync") != NULL) {
            buffer_printf(&line, ", CSYNC %s", shown(server, "csync"));
        }
        if (json_text(server, "error") != NULL) {
            buffer_printf(&line, ": %s", shown(server, "error"));
        }
        print_text("%s", buffer_text(&line));
        buffer_free(&line);
    }
}

void print_servers(const json_t *result)
{
    print_server_list("Asked", json_object_get(result, "servers"));
    print_server_list("Tried", json_object_get(result, "new_servers"));
}
