/* Names as people type them. */
#pragma once

#include "csyncd/util/error.h"
#include "policy/model/name.h"

/* Takes any case, U-labels or A-labels, with or without the last dot and spaces around it. */
bool idn_parse(struct name *name, const char *typed, struct error *error);

/* Likewise, but of a URL it takes the host. */
bool idn_parse_pasted(struct name *name, const char *typed, struct error *error);
