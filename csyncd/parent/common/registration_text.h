/* The members of a registration, as a file or a REST listing has them. */
#pragma once

#include "csyncd/util/error.h"
#include "policy/model/registration.h"

/* Each is trimmed text, or NULL for none. */
bool registration_parse(struct registration *registration, const char *registrar, const char *csync,
                        const char *id, struct error *error);
