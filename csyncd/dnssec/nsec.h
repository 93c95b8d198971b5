/* Proofs by NSEC (RFC 4035 §5.4), about the check's question. */
#pragma once

#include "csyncd/dnssec/check.h"

/* That the name, or its set of that type, does not exist. Sets the validation's kind. */
bool nsec_prove_denial(struct check *check);

/* That the wildcard below the name's last `labels` labels is the one that stands for it. */
bool nsec_prove_expansion(struct check *check, unsigned labels);
