/* The `file` source: the parent's zone file, read again when it or a file it includes changes. */
#pragma once

#include "csyncd/parent/common/source.h"

struct source *file_source_open(const struct parent_config *parent, const struct cancel *cancel);
