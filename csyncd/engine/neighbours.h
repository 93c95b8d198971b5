/* What the configured parents have for hosts outside a child, with csyncd's own changes that their
 * sources do not show yet. It reads in the caller's transaction. */
#pragma once

#include "csyncd/engine/subject.h"
#include "policy/facts.h"

/* Adds the host's zone to the facts. False if the host is under none of the subject's parents. */
bool neighbours_load(const struct subject *subject, const struct name *host, struct facts *facts);

/* Adds the host's glue in the subject's own parent, and says whether it is an alias there. */
bool neighbours_load_glue(const struct subject *subject, const struct name *host,
                          struct records *glue);
