/* A real delegation from a source, on which to try a backend. */
#pragma once

#include "csyncd/parent/common/source.h"
#include "policy/model/change.h"

/* Reads the whole source, and gives an empty change to one signed delegation that is neither
 * locked nor damaged. If it finds none, `change` has no records. The caller frees it. */
bool sample_take(struct source *source, const struct name *zone, struct change *change,
                 struct error *error);
