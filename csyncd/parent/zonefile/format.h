/* The forms other than text in which zones are kept. */
#pragma once

#include "csyncd/util/textfile.h"
#include "policy/model/name.h"

/* Before the first line: unpacks gzip. Any other known form fails, with the command that converts
 * it. */
bool format_open(struct textfile *file, const struct name *zone, struct error *error);
