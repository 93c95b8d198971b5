#include "csyncd/dnssec/crypto.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/param_build.h>
#include <pthread.h>
#include <string.h>

#include "csyncd/util/log.h"
#include "policy/base/digest.h"

#define MAX_RSA_EXPONENT_BITS 64
#define MAX_POINT_SIZE 96
#define REMEMBERED_SIGNATURES 2048

enum family {
    FAMILY_NONE,
    FAMILY_RSA,
    FAMILY_ECDSA,
    FAMILY_EDDSA,
};

static const struct algorithm {
    enum family family;
    enum hash hash;
    const char *curve;
    size_t point_size; /* for ECDSA, that of a key and of a signature alike */
} ALGORITHMS[] = {
    [5] = {FAMILY_RSA, HASH_SHA1, NULL, 0},
    [7] = {FAMILY_RSA, HASH_SHA1, NULL, 0},
    [8] = {FAMILY_RSA, HASH_SHA256, NULL, 0},
    [10] = {FAMILY_RSA, HASH_SHA512, NULL, 0},
    [13] = {FAMILY_ECDSA, HASH_SHA256, "P-256", 64},
    [14] = {FAMILY_ECDSA, HASH_SHA384, "P-384", MAX_POINT_SIZE},
    [15] = {FAMILY_EDDSA, HASH_NONE, "ED25519", 0},
    [16] = {FAMILY_EDDSA, HASH_NONE, "ED448", 0},
};

/* What each thread keeps between calls. Building an ECDSA key rebuilds its curve, at a third of
 * the cost of a verification, so there is one key for each curve, whose point is replaced. */
struct workspace {
    EVP_MD_CTX *hasher;
    EVP_PKEY_CTX *curves[COUNT_OF(ALGORITHMS)];
    /* Of what verified lately. One child's answers repeat the same signed NS and SOA sets. */
    struct digest verified[REMEMBERED_SIGNATURES];
};

static pthread_once_t started = PTHREAD_ONCE_INIT;
static pthread_key_t workspace_key;
static EVP_MD *hashes[HASH_COUNT];

/* For calls that no input can make fail. */
static void require(bool done)
{
    if (!done) {
        log_error("OpenSSL cannot provide the hashes and curves of DNSSEC");
        abort();
    }
}

static void workspace_free(void *memory)
{
    struct workspace *workspace = memory;
    EVP_MD_CTX_free(workspace->hasher);
    for (size_t i = 0; i < COUNT_OF(workspace->curves); i++) {
        EVP_PKEY_CTX_free(workspace->curves[i]);
    }
    free(workspace);
}

static void start(void)
{
    static const char *const NAMES[HASH_COUNT] = {NULL, "SHA1", "SHA256", "SHA384", "SHA512"};
    for (size_t i = HASH_SHA1; i < HASH_COUNT; i++) {
        hashes[i] = EVP_MD_fetch(NULL, NAMES[i], NULL);
        require(hashes[i] != NULL);
    }
    require(pthread_key_create(&workspace_key, workspace_free) == 0);
}

static struct workspace *own_workspace(void)
{
    pthread_once(&started, start);
    struct workspace *workspace = pthread_getspecific(workspace_key);
    if (workspace == NULL) {
        workspace = mem_alloc(sizeof(*workspace));
        workspace->hasher = mem_checked(EVP_MD_CTX_new());
        require(pthread_setspecific(workspace_key, workspace) == 0);
    }
    return workspace;
}

size_t crypto_hash(enum hash hash, const uint8_t *data, size_t size, const uint8_t *suffix,
                   size_t suffix_size, unsigned iterations, uint8_t result[MAX_HASH_SIZE])
{
    EVP_MD_CTX *hasher = own_workspace()->hasher;
    for (unsigned round = 0; round <= iterations; round++) {
        unsigned length = 0;
        require(EVP_DigestInit_ex2(hasher, hashes[hash], NULL) &&
                EVP_DigestUpdate(hasher, data, size) &&
                EVP_DigestUpdate(hasher, suffix, suffix_size) &&
                EVP_DigestFinal_ex(hasher, result, &length));
        data = result;
        size = length;
    }
    return size;
}

bool crypto_supports(uint8_t algorithm, bool allow_sha1)
{
    return algorithm < COUNT_OF(ALGORITHMS) && ALGORITHMS[algorithm].family != FAMILY_NONE &&
           (allow_sha1 || ALGORITHMS[algorithm].hash != HASH_SHA1);
}

/* NULL if the parameters make no key. */
static EVP_PKEY *import_key(const char *type, int selection, OSSL_PARAM_BLD *builder)
{
    EVP_PKEY *key = NULL;
    OSSL_PARAM *parameters = mem_checked(OSSL_PARAM_BLD_to_param(builder));
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, type, NULL);
    require(context != NULL && EVP_PKEY_fromdata_init(context) == 1);
    EVP_PKEY_fromdata(context, &key, selection, parameters);
    EVP_PKEY_CTX_free(context);
    OSSL_PARAM_free(parameters);
    return key;
}

static EVP_PKEY_CTX *curve_context(uint8_t algorithm)
{
    EVP_PKEY_CTX **context = &own_workspace()->curves[algorithm];
    if (*context == NULL) {
        OSSL_PARAM_BLD *builder = mem_checked(OSSL_PARAM_BLD_new());
        require(OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME,
                                                ALGORITHMS[algorithm].curve, 0));
        EVP_PKEY *key = import_key("EC", EVP_PKEY_KEY_PARAMETERS, builder);
        require(key != NULL);
        *context = mem_checked(EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL));
        EVP_PKEY_free(key);
        OSSL_PARAM_BLD_free(builder);
    }
    return *context;
}

/* RFC 6605 §4. */
static enum verification verify_ecdsa(const struct public_key *key, const struct buffer *data,
                                      const uint8_t *signature, size_t size)
{
    const struct algorithm *algorithm = &ALGORITHMS[key->algorithm];
    if (key->size != algorithm->point_size) {
        return KEY_MALFORMED;
    }
    if (size != algorithm->point_size) {
        return SIGNATURE_WRONG;
    }
    uint8_t point[1 + MAX_POINT_SIZE] = {POINT_CONVERSION_UNCOMPRESSED};
    memcpy(point + 1, key->data, key->size);
    EVP_PKEY_CTX *context = curve_context(key->algorithm);
    if (EVP_PKEY_set1_encoded_public_key(EVP_PKEY_CTX_get0_pkey(context), point, 1 + size) != 1) {
        return KEY_MALFORMED;
    }

    int half = (int)size / 2;
    ECDSA_SIG *pair = mem_checked(ECDSA_SIG_new());
    ECDSA_SIG_set0(pair, mem_checked(BN_bin2bn(signature, half, NULL)),
                   mem_checked(BN_bin2bn(signature + half, half, NULL)));
    uint8_t der[2 * MAX_POINT_SIZE];
    uint8_t *der_end = der;
    require(i2d_ECDSA_SIG(pair, &der_end) > 0);
    ECDSA_SIG_free(pair);

    uint8_t hash[MAX_HASH_SIZE];
    size_t hash_size = crypto_hash(algorithm->hash, data->data, data->size, NULL, 0, 0, hash);
    /* Starting afresh is what binds the context to the new point. */
    bool valid = EVP_PKEY_verify_init(context) == 1 &&
                 EVP_PKEY_verify(context, der, (size_t)(der_end - der), hash, hash_size) == 1;
    return valid ? VERIFIED : SIGNATURE_WRONG;
}

/* RFC 3110 §2. Gives why the key could not be prepared, if it was not. */
static enum verification prepare_rsa(struct public_key *key)
{
    if (key->size < 3) {
        return KEY_MALFORMED;
    }
    size_t start = key->data[0] != 0 ? 1 : 3;
    size_t length = key->data[0] != 0 ? key->data[0] : read_u16(key->data + 1);
    if (start + length >= key->size) {
        return KEY_MALFORMED;
    }
    BIGNUM *exponent = mem_checked(BN_bin2bn(key->data + start, (int)length, NULL));
    BIGNUM *modulus =
        mem_checked(BN_bin2bn(key->data + start + length, (int)(key->size - start - length), NULL));
    bool sized = BN_num_bits(modulus) >= MIN_RSA_BITS && BN_num_bits(modulus) <= MAX_RSA_BITS;
    /* Anyone can sign for the exponent 1, and a long one makes each attempt dear. */
    if (sized && BN_is_odd(exponent) && !BN_is_one(exponent) &&
        BN_num_bits(exponent) <= MAX_RSA_EXPONENT_BITS) {
        OSSL_PARAM_BLD *builder = mem_checked(OSSL_PARAM_BLD_new());
        require(OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
                OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, exponent));
        key->prepared = import_key("RSA", EVP_PKEY_PUBLIC_KEY, builder);
        OSSL_PARAM_BLD_free(builder);
    }
    BN_free(exponent);
    BN_free(modulus);
    return sized ? KEY_MALFORMED : KEY_SIZE_REFUSED;
}

/* RSA and EdDSA, whose signatures OpenSSL takes as the DNS has them. */
static enum verification verify_plain(struct public_key *key, const struct buffer *data,
                                      const uint8_t *signature, size_t size)
{
    const struct algorithm *algorithm = &ALGORITHMS[key->algorithm];
    enum verification unprepared = KEY_MALFORMED;
    if (key->prepared == NULL && algorithm->family == FAMILY_RSA) {
        unprepared = prepare_rsa(key);
    } else if (key->prepared == NULL) {
        key->prepared =
            EVP_PKEY_new_raw_public_key_ex(NULL, algorithm->curve, NULL, key->data, key->size);
    }
    if (key->prepared == NULL) {
        return unprepared;
    }
    EVP_MD_CTX *context = mem_checked(EVP_MD_CTX_new());
    bool valid =
        EVP_DigestVerifyInit(context, NULL, hashes[algorithm->hash], NULL, key->prepared) == 1 &&
        EVP_DigestVerify(context, signature, size, data->data, data->size) == 1;
    EVP_MD_CTX_free(context);
    return valid ? VERIFIED : SIGNATURE_WRONG;
}

/* Of everything that the arithmetic depends on. */
static struct digest fingerprint(const struct public_key *key, const struct buffer *data,
                                 const uint8_t *signature, size_t size)
{
    const size_t layout[] = {key->algorithm, key->size, size};
    EVP_MD_CTX *hasher = own_workspace()->hasher;
    struct digest digest;
    require(EVP_DigestInit_ex2(hasher, hashes[HASH_SHA256], NULL) &&
            EVP_DigestUpdate(hasher, layout, sizeof(layout)) &&
            EVP_DigestUpdate(hasher, key->data, key->size) &&
            EVP_DigestUpdate(hasher, signature, size) &&
            EVP_DigestUpdate(hasher, data->data, data->size) &&
            EVP_DigestFinal_ex(hasher, digest.bytes, NULL));
    return digest;
}

enum verification crypto_verify(struct public_key *key, const struct buffer *data,
                                const uint8_t *signature, size_t size)
{
    struct digest digest = fingerprint(key, data, signature, size);
    struct digest *slot =
        &own_workspace()->verified[read_u16(digest.bytes) % REMEMBERED_SIGNATURES];
    if (digest_equal(slot, &digest)) {
        return VERIFIED;
    }
    enum verification result = ALGORITHMS[key->algorithm].family == FAMILY_ECDSA
                                   ? verify_ecdsa(key, data, signature, size)
                                   : verify_plain(key, data, signature, size);
    if (result == VERIFIED) {
        *slot = digest;
    } else {
        /* The thread's TLS connections read the same queue. */
        ERR_clear_error();
    }
    return result;
}

void public_key_free(struct public_key *key)
{
    EVP_PKEY_free(key->prepared);
    key->prepared = NULL;
}
