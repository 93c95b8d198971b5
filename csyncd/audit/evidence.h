/* What an applied change rested on, in a form from which it can be decided again offline. */
#pragma once

#include "csyncd/child/transcript.h"

/* JSON, which the caller frees. docs/audit.md describes it. */
char *evidence_encode(const struct facts *facts, const struct change *change,
                      const struct transcripts *polled, const struct transcripts *tried);

/* Validates the stored answers as of their own time and decides again. True if that gives the
 * change that the audit entry shows. */
bool evidence_supports(const char *evidence, const json_t *entry, struct error *error);
