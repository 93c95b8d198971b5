#include "csyncd/util/error.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* C0 and C1 controls, line separators, and the marks that reorder text on a screen. */
static bool is_control(uint32_t code)
{
    return code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069);
}

/* The length of the printable character at `text`, or 0. */
static size_t printable_length(const uint8_t *text)
{
    static const uint32_t LOWEST[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text[0] < 0x80) {
        return is_control(text[0]) ? 0 : 1;
    }
    if (text[0] < 0xc0 || text[0] >= 0xf8) {
        return 0;
    }
    size_t length = 2U + (text[0] >= 0xe0) + (text[0] >= 0xf0);
    uint32_t code = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80) {
            return 0;
        }
        code = code << 6 | (text[i] & 0x3fU);
    }
    bool valid = code >= LOWEST[length] && code <= 0x10ffff && (code < 0xd800 || code > 0xdfff);
    return valid && !is_control(code) ? length : 0;
}

void text_make_printable(char *text)
{
    while (*text != '\0') {
        size_t length = printable_length((const uint8_t *)text);
        if (length == 0) {
            *text++ = '?';
        }
        text += length;
    }
}

bool error_set(struct error *error, const char *format, ...)
{
    struct error next;
    FORMAT_INTO(next.text, format);
    text_make_printable(next.text);
    *error = next;
    return false;
}

void text_hide(char *text, const char *secret)
{
    size_t length = secret != NULL ? strlen(secret) : 0;
    for (char *at = text; length > 0 && (at = strstr(at, secret)) != NULL; at += length) {
        memset(at, '*', length);
    }
}
