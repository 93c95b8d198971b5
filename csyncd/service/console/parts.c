#include "csyncd/service/console/parts.h"

#include <string.h>

#include "csyncd/service/console/comparison.h"
#include "csyncd/service/console/contact.h"

void part_time(struct buffer *out, const char *time)
{
    char *shown = mem_string(time != NULL ? time : "never");
    shown[strcspn(shown, "Z")] = '\0';
    char *middle = strchr(shown, 'T');
    if (middle != NULL) {
        *middle = ' ';
    }
    HTML(out, "<time datetime=\"%s\">%s</time>", time, shown);
    free(shown);
}

void part_count(struct buffer *out, int64_t count)
{
    if (count < 1000) {
        HTML(out, "%" PRId64, count);
        return;
    }
    part_count(out, count / 1000);
    HTML(out, "&#8239;%d%d%d", (int)(count / 100 % 10), (int)(count / 10 % 10), (int)(count % 10));
}

void part_child(struct buffer *out, const char *child)
{
    if (child != NULL) {
        char *encoded = url_encode(child);
        HTML(out, "<a class=\"name\" href=\"/child?name=%s\">%s</a>", encoded, child);
        free(encoded);
    }
}

/* A revert is a result too, but the records in it are not ones that the child asked for. */
static bool is_revert(const json_t *result)
{
    return json_object_get(result, "reverts") != NULL;
}

void part_badge(struct buffer *out, const json_t *result)
{
    const char *outcome = outcome_name(result_outcome(result));
    const char *event = json_text(result, "event");
    const char *reason = json_text(result, "reason");
    HTML(out, "<span class=\"badge %s\">%s%s%s%s</span>", outcome,
         is_revert(result) ? "revert " : "",
         outcome != NULL ? outcome
         : event != NULL ? event
                         : "not polled yet",
         reason != NULL ? " / " : "", reason);
}

static void write_dead_servers(struct buffer *out, const json_t *servers)
{
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        if (json_text(server, "left_out_from") != NULL) {
            HTML(out,
                 "<p class=\"left-out\">If <span class=\"name\">%s %s</span> stays silent, it is "
                 "left out from ",
                 json_text(server, "name"), json_text(server, "address"));
            part_time(out, json_text(server, "left_out_from"));
            HTML(out, " UTC, and the other servers decide without it.</p>");
        }
    }
}

void part_verdict(struct buffer *out, const struct config *config, const json_t *result)
{
    enum outcome outcome = result_outcome(result);
    const char *meaning = is_revert(result) ? NULL : outcome_meaning(outcome);
    const char *detail = json_text(result, "detail");
    HTML(out, "<section class=\"card verdict %s\">", outcome_name(outcome));
    part_badge(out, result);
    HTML(out, "<h2>");
    contact_in_text(out, config, meaning != NULL ? meaning : detail);
    HTML(out, "</h2>");
    if (meaning != NULL && detail != NULL && strcmp(meaning, detail) != 0) {
        HTML(out, "<p>");
        contact_in_text(out, config, detail);
        HTML(out, "</p>");
    }
    write_dead_servers(out, json_object_get(result, "servers"));
    const json_t *notes = json_object_get(result, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++) {
        HTML(out, "<p class=\"quiet\">%s</p>", json_string_value(json_array_get(notes, i)));
    }
    HTML(out, "</section>");
}

/* DS is left out, since csyncd never changes it. The caller frees the records. */
static struct records records_in(const json_t *result, const char *key)
{
    struct records all = {0};
    json_to_records(json_object_get(result, key), &all);
    struct records records = records_without_type(&all, TYPE_DS);
    records_free(&all);
    return records;
}

static void write_record(struct buffer *out, const struct record *record, const char *style,
                         const char *sign)
{
    HTML(out,
         "<tr class=\"%s\"><td class=\"sign\">%s</td><td>%s</td><td class=\"type\">%s</td>"
         "<td>%s</td></tr>",
         style, sign, NAME_TEXT(&record->owner), TYPE_TEXT(record->type), RECORD_DATA_TEXT(record));
}

/* Those that `before` lacks are marked as added, and those that `after` lacks as removed. */
static void write_marked(struct buffer *out, const struct records *shown,
                         const struct records *before, const struct records *after)
{
    HTML(out, "<table class=\"records\">");
    FOR_EACH (record, shown) {
        if (!records_contain(before, record)) {
            write_record(out, record, "added", "+");
        } else if (!records_contain(after, record)) {
            write_record(out, record, "removed", "−");
        } else {
            write_record(out, record, "kept", "");
        }
    }
    HTML(out, "</table>");
}

void part_diff(struct buffer *out, const json_t *result)
{
    bool whole = json_object_get(result, "after") != NULL;
    struct records before = records_in(result, whole ? "before" : "remove");
    struct records after = records_in(result, whole ? "after" : "add");
    struct records both = records_copy(&before);
    records_add_all(&both, &after);
    if (both.count > 0) {
        write_marked(out, &both, &before, &after);
    }
    records_free(&before);
    records_free(&after);
    records_free(&both);
}

static const char *why_no_records(const json_t *result)
{
    switch (result_outcome(result)) {
    case OUTCOME_NONE:
    case OUTCOME_SKIPPED:
        return "The child's servers were not asked.";
    case OUTCOME_NO_CSYNC:
        return "Without a CSYNC record, the child's records are not read.";
    case OUTCOME_IN_SYNC:
        return "The CSYNC record did not call for any of the child's records.";
    default:
        return "The poll ended before any of the child's records were validated.";
    }
}

/* A CSYNC record need not list every type, and what was not asked for is no difference. */
static void add_types_not_read(struct records *child, const struct records *parent)
{
    static const uint16_t TYPES[] = {TYPE_NS, TYPE_A, TYPE_AAAA};
    for (size_t i = 0; i < COUNT_OF(TYPES); i++) {
        bool read = false;
        FOR_EACH (record, child) {
            read = read || record->type == TYPES[i];
        }
        FOR_EACH (record, parent) {
            if (!read && record->type == TYPES[i]) {
                records_add(child, record);
            }
        }
    }
}

/* Whether the parent has other records than the poll left it with. */
static bool has_moved_on(const json_t *result, const struct records *present)
{
    struct records then =
        records_in(result, result_outcome(result) == OUTCOME_APPLIED ? "after" : "before");
    struct name child;
    bool moved = present != NULL && then.count > 0 &&
                 name_parse(&child, json_text(result, "child")) &&
                 !delegation_same_referral(&child, &then, present);
    records_free(&then);
    return moved;
}

static void write_childs_side(struct buffer *out, const json_t *result, const char *title,
                              const struct records *child, const struct records *parent)
{
    HTML(out, "<section class=\"card\" id=\"child\"><h3>%s</h3>",
         is_revert(result) ? "The registry's revert" : title);
    if (child->count > 0) {
        write_marked(out, child, parent, child);
    } else {
        HTML(out, "<p class=\"quiet\">%s</p>", why_no_records(result));
    }
    HTML(out, "</section>");
}

void part_sides(struct buffer *out, const json_t *result, const struct records *present)
{
    bool has_before = json_object_get(result, "before") != NULL;
    if (!has_before && present == NULL) {
        return;
    }
    bool moved = has_moved_on(result, present);
    bool shows_past = present == NULL || (result_outcome(result) == OUTCOME_APPLIED && !moved);
    bool is_change = json_object_get(result, "after") != NULL;
    /* No server's word stands for the child's while they disagree. */
    bool disagree = comparison_exists(result);
    struct records parent = present != NULL && (moved || !has_before)
                                ? records_copy(present)
                                : records_in(result, "before");
    struct records child = records_in(result, is_change ? "after" : "child_records");
    struct records compared = records_copy(disagree ? &parent : &child);
    if (!is_change) {
        add_types_not_read(&compared, &parent);
    }
    HTML(out, "<div class=\"%s\"><section class=\"card\" id=\"parent\"><h3>%s</h3>",
         disagree ? "" : "sides", shows_past ? "The parent had" : "The parent has");
    write_marked(out, &parent, &parent, &compared);
    if (moved) {
        HTML(out, "<p class=\"quiet\">These records have changed since this poll.</p>");
    }
    HTML(out, "</section>");
    if (!disagree) {
        write_childs_side(out, result,
                          !is_change                                  ? "The child has"
                          : result_outcome(result) != OUTCOME_APPLIED ? "The child asks for"
                          : moved                                     ? "The child asked for"
                                  : "The child asked for, and the parent now has",
                          &child, &parent);
    }
    HTML(out, "</div>");
    records_free(&parent);
    records_free(&child);
    records_free(&compared);
}

static void write_server(struct buffer *out, const json_t *server, const char *if_sound)
{
    bool hidden = json_flag(server, "hidden_primary");
    HTML(out, "<tr><td class=\"name\">%s</td><td class=\"name\">%s</td><td data-label=\"Serial\">",
         hidden ? "hidden primary" : json_text(server, "name"), json_text(server, "address"));
    if (json_is_integer(json_object_get(server, "soa_serial"))) {
        HTML(out, "%" PRId64, json_number(server, "soa_serial"));
    }
    const char *error = json_text(server, "error");
    HTML(out,
         "</td><td class=\"name\" data-label=\"CSYNC\">%s</td><td class=\"wide %s\">%s</td></tr>",
         json_text(server, "csync"), error != NULL ? "fault" : "quiet",
         error != NULL ? error : if_sound);
}

static void write_servers(struct buffer *out, const char *title, const json_t *servers,
                          const char *if_sound)
{
    if (json_array_size(servers) == 0) {
        return;
    }
    HTML(out,
         "<section class=\"card\"><h3>%s</h3><table class=\"list "
         "servers\"><thead><tr><th>Server</th>"
         "<th>Address</th><th>Serial</th><th>CSYNC</th><th>Result</th></tr></thead><tbody>",
         title);
    for (size_t i = 0; i < json_array_size(servers); i++) {
        write_server(out, json_array_get(servers, i), if_sound);
    }
    HTML(out, "</tbody></table></section>");
}

void part_servers(struct buffer *out, const json_t *result)
{
    write_servers(out, "Servers asked", json_object_get(result, "servers"),
                  comparison_exists(result) ? "disagrees with another server" : "answered");
    write_servers(out, "New servers tried", json_object_get(result, "new_servers"), "answered");
}
