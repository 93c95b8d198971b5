/* From the text of a configuration file to libconfuse's tree. */
#pragma once

#include <confuse.h>

#include "csyncd/config/setting.h"

/* What cfg_getnptr gives for every value. */
struct written {
    unsigned long line;
    char text[]; /* trimmed */
};

/* The tree holds only what the file says, no defaults. Each section's `line` is where it opens.
 * NULL on failure; else the caller frees it with syntax_free. */
cfg_t *syntax_parse(const char *file, const char *text, struct error *error);
void syntax_free(cfg_t *tree);
