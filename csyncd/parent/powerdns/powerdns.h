/* PowerDNS's HTTP API, as a source and as a backend. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/common/source.h"

struct source *powerdns_source_open(const struct parent_config *parent,
                                    const struct cancel *cancel);
struct backend *powerdns_backend_open(const struct parent_config *parent,
                                      const struct cancel *cancel);
