/* The one way in which markup is written. */
#pragma once

#include <inttypes.h>

#include "policy/base/buffer.h"

#define URL_UNRESERVED "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-._~"

/* Appends a template, which has to be a string literal. Every argument is text and is escaped, so
 * there is no way to pass markup. The conversions are
 *   %s       a string, or NULL for nothing; in an attribute it needs double quotes around it
 *   %d       an int
 *   %PRId64  an int64_t */
#define HTML(out, ...) html_write(out, "" __VA_ARGS__)
void html_write(struct buffer *out, const char *markup, ...) PRINTF_LIKE(2);

/* Percent-encodes text for a URL's query. NULL gives "". The caller frees it. */
char *url_encode(const char *text);
