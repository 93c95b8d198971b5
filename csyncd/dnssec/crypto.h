/* The arithmetic of DNSSEC, on OpenSSL. Any thread may call these functions. */
#pragma once

#include <openssl/types.h>
#include <stdbool.h>

#include "policy/base/buffer.h"

#define MIN_RSA_BITS 1024
#define MAX_RSA_BITS 4096
#define MAX_HASH_SIZE 64
#define SHA1_SIZE 20

enum hash {
    HASH_NONE,
    HASH_SHA1,
    HASH_SHA256,
    HASH_SHA384,
    HASH_SHA512,
    HASH_COUNT,
};

/* The algorithm and key fields of a DNSKEY. */
struct public_key {
    uint8_t algorithm;
    const uint8_t *data; /* borrowed */
    size_t size;
    EVP_PKEY *prepared; /* on first use; public_key_free releases it */
};

enum verification {
    VERIFIED,
    SIGNATURE_WRONG,
    KEY_MALFORMED,
    KEY_SIZE_REFUSED,
};

bool crypto_supports(uint8_t algorithm, bool allow_sha1);

/* The key's algorithm must be a supported one. */
enum verification crypto_verify(struct public_key *key, const struct buffer *data,
                                const uint8_t *signature, size_t size);
void public_key_free(struct public_key *key);

/* Hashes `data` and `suffix`, then `iterations` times the result and `suffix` (RFC 5155 §5).
 * Returns the size of the result. */
size_t crypto_hash(enum hash hash, const uint8_t *data, size_t size, const uint8_t *suffix,
                   size_t suffix_size, unsigned iterations, uint8_t result[MAX_HASH_SIZE]);
