#include "policy/base/digest.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/rand.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "policy/base/mem.h"

/* Looking the algorithm up takes longer than hashing a short input. */
static EVP_MD *sha256;

static void fetch_sha256(void)
{
    sha256 = mem_checked(EVP_MD_fetch(NULL, "SHA256", NULL));
}

struct digest digest_of(const void *data, size_t size)
{
    struct digest digest;
    static pthread_once_t fetched = PTHREAD_ONCE_INIT;
    pthread_once(&fetched, fetch_sha256);
    mem_checked(EVP_Digest(data, size, digest.bytes, NULL, sha256, NULL) == 1 ? &digest : NULL);
    return digest;
}

struct digest digest_random(void)
{
    struct digest random;
    if (RAND_bytes(random.bytes, DIGEST_SIZE) != 1) {
        abort(); /* like running out of memory, a fault of the host */
    }
    return random;
}

bool digest_equal(const struct digest *a, const struct digest *b)
{
    return CRYPTO_memcmp(a->bytes, b->bytes, DIGEST_SIZE) == 0;
}

struct digest_text digest_format(const struct digest *digest)
{
    struct digest_text out;
    for (size_t i = 0; i < DIGEST_SIZE; i++) {
        snprintf(out.text + 2 * i, 3, "%02x", digest->bytes[i]);
    }
    return out;
}

bool digest_parse(struct digest *digest, const char *text)
{
    size_t size = 0;
    return text != NULL && OPENSSL_hexstr2buf_ex(digest->bytes, DIGEST_SIZE, &size, text, '\0') &&
           size == DIGEST_SIZE;
}
