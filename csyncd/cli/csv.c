#include "csyncd/cli/csv.h"

#include <string.h>

#include "csyncd/cli/print.h"
#include "csyncd/util/error.h"

static void add_cell_text(struct buffer *cell, const json_t *value)
{
    if (json_is_integer(value)) {
        buffer_printf(cell, "%lld", json_integer_value(value));
    } else if (json_is_boolean(value)) {
        buffer_printf(cell, "%s", json_is_true(value) ? "true" : "false");
    } else if (json_is_string(value)) {
        buffer_printf(cell, "%s", json_string_value(value));
    }
    for (size_t i = 0; i < json_array_size(value); i++) {
        const json_t *record = json_array_get(value, i);
        buffer_printf(cell, "%s%s %s %s", i > 0 ? " | " : "", shown(record, "name"),
                      shown(record, "type"), shown(record, "data"));
    }
}

/* A spreadsheet takes a cell that starts with one of these for a formula, quoted or not. So it does
 * after a semicolon or comma where it splits on the other, which is why all cells are quoted. */
static void print_cell(const json_t *value)
{
    struct buffer cell = {0};
    add_cell_text(&cell, value);
    buffer_add(&cell, "", 0);
    char *text = (char *)cell.data;
    text_make_printable(text);
    char first = text[strspn(text, " ")];
    fputs(first != '\0' && strchr("=+-@", first) != NULL ? "\"'" : "\"", stdout);
    for (; *text != '\0'; text++) {
        if (*text == '"') {
            putchar('"');
        }
        putchar(*text);
    }
    putchar('"');
    buffer_free(&cell);
}

void csv_print(const char *const *columns, const json_t *object)
{
    for (; *columns != NULL; columns++) {
        if (object == NULL) {
            fputs(*columns, stdout);
        } else {
            print_cell(json_object_get(object, *columns));
        }
        fputs(columns[1] != NULL ? "," : "\r\n", stdout);
    }
}
