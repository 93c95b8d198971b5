/* The `update` backend: RFC 2136 with TSIG, to the parent's primaries. */
#pragma once

#include "csyncd/parent/common/backend.h"

struct backend *update_backend_open(const struct parent_config *parent,
                                    const struct cancel *cancel);
