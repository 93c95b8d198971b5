/* Links to the registry, from the `registry` section. Without a contact, these write plain text. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/service/console/html.h"

/* Text in which "ask the registry" is a link. */
void contact_in_text(struct buffer *out, const struct config *config, const char *text);

/* The registry's name and a dot, for the footer. Nothing if neither setting is given. */
void contact_in_footer(struct buffer *out, const struct config *config);
