/* An EPP registry (RFC 5730 to 5734, and 5910) as a backend. */
#pragma once

#include "csyncd/parent/common/backend.h"

struct backend *epp_backend_open(const struct parent_config *parent, const struct cancel *cancel);
