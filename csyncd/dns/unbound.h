/* Sets libunbound up from the configuration. */
#pragma once

#include <unbound.h>

#include "csyncd/config/config.h"

/* `sockets` bounds the descriptors that the context uses at once. */
bool unbound_configure(struct ub_ctx *context, const struct resolver_config *config,
                       int64_t sockets, struct error *error);
