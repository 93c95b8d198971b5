/* Whether this host can poll as it is configured to. Nothing is sent. */
#pragma once

#include "csyncd/config/config.h"

/* False if a source address is not this host's. It warns of a family that has no route. */
bool reach_check(const struct scan_config *scan, struct error *error);
