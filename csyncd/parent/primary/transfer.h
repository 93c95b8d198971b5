/* The `transfer` source: IXFR and AXFR from the parent's primaries. */
#pragma once

#include "csyncd/parent/common/source.h"

struct source *transfer_source_open(const struct parent_config *parent,
                                    const struct cancel *cancel);
