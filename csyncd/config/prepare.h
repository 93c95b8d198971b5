/* Makes a configuration file safe to hand to libconfuse.
 *
 * Left alone, libconfuse miscounts lines after each comment, rejects a comment inside a list,
 * expands ${NAME} and backslashes, lets a quote run on for lines, and accepts an unclosed section.
 */
#pragma once

#include "csyncd/util/textfile.h"

struct prepared {
    /* The same tokens on the same lines, without comments. Every word is in single quotes, inside
     * which nothing is expanded, and an empty list holds one empty word. */
    struct buffer text;
    LIST_OF(unsigned long) section_lines; /* where each section opens, in the order they close */
};

/* Either way, the caller frees `prepared`, which starts zeroed. */
bool prepare_text(struct prepared *prepared, const char *file, const char *text,
                  struct error *error);
void prepared_free(struct prepared *prepared);
