/* Tells whether a file has changed, by its size, times and inode. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/textfile.h"
#include "policy/base/digest.h"

/* Zero if there is no such file. */
struct digest stamp_now(const char *path);

/* Opens a regular file so that any write which the reading misses gives another stamp. */
bool stamp_open(struct textfile *file, const char *path, struct digest *stamp,
                const struct cancel *cancel, struct error *error);
