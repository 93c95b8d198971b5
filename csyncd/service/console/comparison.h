/* Where a child's servers disagree: a table of records against servers. */
#pragma once

#include "csyncd/report/result.h"
#include "csyncd/service/console/html.h"

bool comparison_exists(const json_t *result);

/* Nothing unless it exists. */
void comparison_write(struct buffer *out, const json_t *result);
