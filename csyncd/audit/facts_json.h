/* The settings and the stored state in a change's evidence. docs/audit.md describes them. */
#pragma once

#include "csyncd/report/json.h"
#include "policy/facts.h"

/* Sets their members in `evidence`. */
void facts_to_json(const struct facts *facts, json_t *evidence);

/* The time, the delegation and facts->format_1 must be filled in already. */
bool facts_from_json(const json_t *evidence, struct facts *facts);
