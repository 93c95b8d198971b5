/* What routine polls have proved: under this DS set, these signed records deny the CSYNC record.
 * That may end a routine poll with nothing to do, and serves nothing else. */
#pragma once

#include "policy/base/digest.h"

#define PROOF_DIGEST_SIZE 16
#define MAX_PROOFS 2 /* a child's servers may be signed apart */
#define PACKED_PROOF_SIZE (PROOF_DIGEST_SIZE + 8)

struct proof {
    uint8_t digest[PROOF_DIGEST_SIZE]; /* of the records, the DS set and the settings */
    uint32_t from; /* the signatures on them and on the key set are all valid in between */
    uint32_t until;
};

/* The newest first. Zeroed, there are none. */
struct proofs {
    struct proof items[MAX_PROOFS];
    size_t count;
};

/* `now` is in seconds. */
bool proofs_hold(const struct proofs *proofs, const struct digest *digest, int64_t now);
void proofs_add(struct proofs *proofs, const struct proof *proof);

/* Gives the size. */
size_t proofs_pack(const struct proofs *proofs, uint8_t packed[MAX_PROOFS * PACKED_PROOF_SIZE]);
struct proofs proofs_unpack(const uint8_t *packed, size_t size);
