#include "csyncd/service/console/comparison.h"

#include <string.h>

enum cell {
    CELL_HAS,
    CELL_LACKS,
    CELL_NOT_READ,
};

/* Servers that said the same share a column, which the first of them stands for. */
struct table {
    const json_t *servers;
    const json_t *rows;
    LIST_OF(size_t) columns;
};

bool comparison_exists(const json_t *result)
{
    return json_object_get(result, "comparison") != NULL;
}

static const json_t *member(const struct table *table, size_t server, const char *key)
{
    return json_object_get(json_array_get(table->servers, server), key);
}

static bool lists_type(const char *csync, const char *type)
{
    char *words = mem_format("%s ", csync != NULL ? csync : "");
    char *word = mem_format(" %s ", type);
    bool lists = strstr(words, word) != NULL;
    free(word);
    free(words);
    return lists;
}

static bool is_at(const json_t *row, size_t server)
{
    const json_t *places = json_object_get(row, "servers");
    for (size_t i = 0; i < json_array_size(places); i++) {
        if ((size_t)json_integer_value(json_array_get(places, i)) == server) {
            return true;
        }
    }
    return false;
}

static enum cell cell_of(const struct table *table, const json_t *row, size_t server)
{
    if (is_at(row, server)) {
        return CELL_HAS;
    }
    const char *csync = json_string_value(member(table, server, "csync"));
    bool is_read = lists_type(csync, json_text(row, "type"));
    /* A server is asked only for the addresses of the hosts in its own NS set. */
    bool follows_ns = lists_type(csync, "NS") && strcmp(json_text(row, "type"), "NS") != 0;
    for (size_t i = 0; follows_ns && is_read && i < json_array_size(table->rows); i++) {
        const json_t *ns = json_array_get(table->rows, i);
        is_read = strcmp(json_text(ns, "data"), json_text(row, "name")) != 0 || is_at(ns, server);
    }
    return is_read ? CELL_LACKS : CELL_NOT_READ;
}

static bool same_member(const struct table *table, size_t one, size_t other, const char *key)
{
    return member(table, one, key) == member(table, other, key) ||
           json_equal(member(table, one, key), member(table, other, key));
}

static bool said_the_same(const struct table *table, size_t one, size_t other)
{
    bool same = same_member(table, one, other, "error") &&
                same_member(table, one, other, "csync") &&
                same_member(table, one, other, "soa_serial");
    for (size_t i = 0; same && i < json_array_size(table->rows); i++) {
        const json_t *row = json_array_get(table->rows, i);
        same = cell_of(table, row, one) == cell_of(table, row, other);
    }
    return same;
}

static void find_columns(struct table *table)
{
    for (size_t server = 0; server < json_array_size(table->servers); server++) {
        bool is_new = member(table, server, "error") == NULL;
        FOR_EACH (column, &table->columns) {
            is_new = is_new && !said_the_same(table, *column, server);
        }
        if (is_new) {
            *LIST_ADD(&table->columns) = server;
        }
    }
}

static void write_head(struct buffer *out, const struct table *table)
{
    HTML(out, "<thead><tr><th scope=\"col\">Record</th>");
    FOR_EACH (column, &table->columns) {
        HTML(out, "<th scope=\"col\">");
        for (size_t i = *column; i < json_array_size(table->servers); i++) {
            const json_t *server = json_array_get(table->servers, i);
            if (said_the_same(table, *column, i)) {
                HTML(out, "<div>%s <small>%s</small></div>", json_text(server, "name"),
                     json_text(server, "address"));
            }
        }
        HTML(out, "</th>");
    }
    HTML(out, "</tr></thead>");
}

static void open_row(struct buffer *out, bool differs)
{
    HTML(out, "<tr class=\"%s\"><th scope=\"row\"><span class=\"sign\">%s</span>",
         differs ? "differs" : "", differs ? "≠" : "");
}

static void write_member_row(struct buffer *out, const struct table *table, const char *key,
                             const char *title)
{
    bool differs = false;
    FOR_EACH (column, &table->columns) {
        differs |= !same_member(table, table->columns.items[0], *column, key);
    }
    open_row(out, differs);
    HTML(out, "%s</th>", title);
    FOR_EACH (column, &table->columns) {
        const json_t *value = member(table, *column, key);
        if (json_is_integer(value)) {
            HTML(out, "<td>%" PRId64 "</td>", (int64_t)json_integer_value(value));
        } else {
            HTML(out, "<td>%s</td>", json_is_string(value) ? json_string_value(value) : "none");
        }
    }
    HTML(out, "</tr>");
}

static void write_record_row(struct buffer *out, const struct table *table, const json_t *row)
{
    static const char *const WORDS[] = {"✓ has it", "✗ lacks it", "not read"};
    static const char *const STYLES[] = {"", "fault", "quiet"};
    bool differs = false;
    FOR_EACH (column, &table->columns) {
        differs |= cell_of(table, row, *column) == CELL_LACKS;
    }
    open_row(out, differs);
    HTML(out, "%s %s %s</th>", json_text(row, "name"), json_text(row, "type"),
         json_text(row, "data"));
    FOR_EACH (column, &table->columns) {
        enum cell cell = cell_of(table, row, *column);
        HTML(out, "<td class=\"%s\">%s</td>", STYLES[cell], WORDS[cell]);
    }
    HTML(out, "</tr>");
}

void comparison_write(struct buffer *out, const json_t *result)
{
    const json_t *comparison = json_object_get(result, "comparison");
    if (comparison == NULL) {
        return;
    }
    struct table table = {json_object_get(result, "servers"),
                          .rows = json_object_get(comparison, "records")};
    find_columns(&table);
    HTML(out, "<section class=\"card\" id=\"comparison\"><h3>The child's servers disagree</h3>"
              "<div class=\"scrolls\" tabindex=\"0\"><table class=\"matrix\">");
    write_head(out, &table);
    write_member_row(out, &table, "soa_serial", "SOA serial");
    write_member_row(out, &table, "csync", "CSYNC");
    for (size_t i = 0; i < json_array_size(table.rows); i++) {
        write_record_row(out, &table, json_array_get(table.rows, i));
    }
    HTML(
        out,
        "</table></div><p class=\"quiet\">≠ marks a difference. Serials alone may differ. A server "
        "is asked only for what its own CSYNC record and NS set name.%s</p></section>",
        json_flag(comparison, "cut_short") ? " There are more records than are shown." : "");
    free(table.columns.items);
}
