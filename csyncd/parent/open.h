/* The configured kind of source and of backend. Opening contacts nothing and cannot fail. Both
 * arguments must outlive the result. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/common/source.h"

struct source *source_open(const struct parent_config *parent, const struct cancel *cancel);
struct backend *backend_open(const struct parent_config *parent, const struct cancel *cancel);
