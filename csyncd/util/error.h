/* The cause of a failure, on its way to a log line or a result. */
#pragma once

#include <stdbool.h>

#include "policy/base/mem.h"

#define MAX_ERROR 512

/* A phrase without a last full stop. It is always printable UTF-8, whatever went into it. */
struct error {
    char text[MAX_ERROR];
};

/* Returns false, so that a function can end with it. error->text may be among the arguments. */
bool error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Replaces control characters and broken UTF-8 with '?', so that outside text stays text. */
void text_make_printable(char *text);

/* Overwrites each `secret` in the text, for a server's words may echo it. NULL hides nothing. */
void text_hide(char *text, const char *secret);
