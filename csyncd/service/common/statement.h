/* What RFC 7477 §4.4 asks a parent to publish, from the live configuration. */
#pragma once

#include <jansson.h>

#include "csyncd/config/config.h"

/* A new reference. Its "statement" lists {"topic", "text"} for people, its "dsync" has the record
 * of RFC 9859 or is null, and the other members are for programs. */
json_t *statement_of(const struct config *config, const struct parent_config *parent);

/* A new array, with the statement of each parent. */
json_t *statement_of_each(const struct config *config);

/* Where the console is reached, without a last slash, or NULL if it is off. The caller frees it. */
char *statement_base_url(const struct http_config *http);
