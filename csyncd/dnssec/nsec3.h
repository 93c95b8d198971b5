/* Proofs by NSEC3 (RFC 5155 §8). They prove the same as their namesakes in nsec.h. */
#pragma once

#include "csyncd/dnssec/check.h"

bool nsec3_prove_denial(struct check *check);
bool nsec3_prove_expansion(struct check *check, unsigned labels);
