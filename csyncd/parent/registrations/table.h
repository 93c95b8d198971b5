/* Reads a CSV export of registrations. docs/registrations.md has the forms that it takes. */
#pragma once

#include "csyncd/parent/common/source.h"

/* Adds a registration record for each row below `zone`. Errors have the file and the line. */
bool table_read(struct textfile *file, const struct name *zone, struct source_sink *sink,
                const struct cancel *cancel, struct error *error);
