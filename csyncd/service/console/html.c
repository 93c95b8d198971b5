#include "csyncd/service/console/html.h"

#include <string.h>

#include "csyncd/util/error.h"

static void add_escaped(struct buffer *out, const char *text)
{
    char *printable = mem_string(text != NULL ? text : "");
    text_make_printable(printable);
    for (const char *at = printable; *at != '\0';) {
        size_t plain = strcspn(at, "&<>\"'");
        buffer_add(out, at, plain);
        at += plain;
        if (*at != '\0') {
            buffer_printf(out, "&#%d;", *at++);
        }
    }
    free(printable);
}

void html_write(struct buffer *out, const char *markup, ...)
{
    va_list arguments;
    va_start(arguments, markup);
    const char *mark = NULL;
    while ((mark = strchr(markup, '%')) != NULL) {
        buffer_add(out, markup, (size_t)(mark - markup));
        markup = mark + 2;
        if (mark[1] == 's') {
            add_escaped(out, va_arg(arguments, const char *));
        } else if (mark[1] == 'd') {
            buffer_printf(out, "%d", va_arg(arguments, int));
        } else if (strncmp(mark + 1, PRId64, strlen(PRId64)) == 0) {
            buffer_printf(out, "%" PRId64, va_arg(arguments, int64_t));
            markup = mark + 1 + strlen(PRId64);
        } else {
            abort(); /* a mistake in the template, whose arguments can no longer be followed */
        }
    }
    va_end(arguments);
    buffer_add(out, markup, strlen(markup));
}

char *url_encode(const char *text)
{
    struct buffer out = {0};
    for (; text != NULL && *text != '\0'; text++) {
        buffer_printf(&out, strchr(URL_UNRESERVED, *text) != NULL ? "%c" : "%%%02X",
                      (unsigned char)*text);
    }
    return out.data != NULL ? (char *)out.data : mem_string("");
}
