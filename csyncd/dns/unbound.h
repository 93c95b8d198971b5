/* Sets libunbound up from the configuration. */
#pragma once

#include "csyncd/util/endpoint.h"
#include "csyncd/util/error.h"

struct ub_ctx;

struct resolver_config {
    struct endpoints forward; /* empty for the system's resolvers */
    char *trust_anchor_file;  /* NULL for none */
};

/* `sockets` bounds the descriptors that the context uses at once. */
bool unbound_configure(struct ub_ctx *context, const struct resolver_config *config,
                       int64_t sockets, struct error *error);
