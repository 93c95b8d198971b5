#include "policy/model/proof.h"

#include <string.h>

#include "policy/base/buffer.h"
#include "policy/model/serial.h"

bool proofs_hold(const struct proofs *proofs, const struct digest *digest, int64_t now)
{
    for (const struct proof *proof = proofs->items; proof < proofs->items + proofs->count;
         proof++) {
        if (memcmp(proof->digest, digest->bytes, PROOF_DIGEST_SIZE) == 0 &&
            !serial_less((uint32_t)now, proof->from) && !serial_less(proof->until, (uint32_t)now)) {
            return true;
        }
    }
    return false;
}

void proofs_add(struct proofs *proofs, const struct proof *proof)
{
    struct proofs next = {{*proof}, 1};
    for (size_t i = 0; i < proofs->count && next.count < MAX_PROOFS; i++) {
        if (memcmp(proofs->items[i].digest, proof->digest, PROOF_DIGEST_SIZE) != 0) {
            next.items[next.count++] = proofs->items[i];
        }
    }
    *proofs = next;
}

size_t proofs_pack(const struct proofs *proofs, uint8_t packed[MAX_PROOFS * PACKED_PROOF_SIZE])
{
    for (size_t i = 0; i < proofs->count; i++, packed += PACKED_PROOF_SIZE) {
        memcpy(packed, proofs->items[i].digest, PROOF_DIGEST_SIZE);
        write_u32(packed + PROOF_DIGEST_SIZE, proofs->items[i].from);
        write_u32(packed + PROOF_DIGEST_SIZE + 4, proofs->items[i].until);
    }
    return proofs->count * PACKED_PROOF_SIZE;
}

struct proofs proofs_unpack(const uint8_t *packed, size_t size)
{
    struct proofs proofs = {0};
    for (; proofs.count < MAX_PROOFS && size >= PACKED_PROOF_SIZE;
         size -= PACKED_PROOF_SIZE, packed += PACKED_PROOF_SIZE) {
        struct proof *proof = &proofs.items[proofs.count++];
        memcpy(proof->digest, packed, PROOF_DIGEST_SIZE);
        proof->from = read_u32(packed + PROOF_DIGEST_SIZE);
        proof->until = read_u32(packed + PROOF_DIGEST_SIZE + 4);
    }
    return proofs;
}
