/* One setting's value, from text to its field. */
#pragma once

#include "csyncd/config/setting.h"

struct value_context {
    const char *directory; /* absolute: where relative paths start */
    enum config_secrets secrets;
};

bool setting_is_list(const struct setting *setting);

/* Sets the field, or for a list adds to it. The error is the cause alone. */
bool value_parse(const struct setting *setting, const char *text, void *field,
                 const struct value_context *context, struct error *error);

void value_free(const struct setting *setting, void *field);
