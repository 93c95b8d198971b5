/* The system's look-up of a host that the operator has configured, with a deadline. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/error.h"
#include "policy/model/address.h"

/* Adds the addresses of `host`, which may be an address itself. The caller frees them. */
bool host_lookup(struct addresses *addresses, const char *host, const struct cancel *cancel,
                 int64_t deadline, struct error *error);
