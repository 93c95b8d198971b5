/* RRSIG checks (RFC 4035 §5.3). */
#pragma once

#include "csyncd/dnssec/check.h"

/* Whether a trusted key of the check's keyring has signed the set, which must have records. A set
 * is verified once. If it comes out as `expanded`, the caller has the wildcard still to prove. */
bool signature_verify(struct check *check, struct rrset *set);
