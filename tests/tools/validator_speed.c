/* The processor time that validating one routine child takes: parsing two answers, and verifying
 * a DNSKEY set and an NSEC3 denial of CSYNC, each with a P-256 key not seen before. It is set
 * against two bare verifications with one prepared key, which is what `openssl speed` measures. */
#include <openssl/ec.h>
#include <time.h>

#include "tests/unit/signing.h"

#define CHILDREN 1000
#define ROUNDS 15

static struct child {
    struct records ds;
    struct reply keys;
    struct reply denial;
} children[CHILDREN];

static double microseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static void make_child(struct child *child)
{
    struct signer ksk = signer_new(13, 257, 0);
    struct signer zsk = signer_new(13, 256, 0);
    char *first = ldns_rr2str(ksk.dnskey);
    char *second = ldns_rr2str(zsk.dnskey);
    char *both = mem_format("%s%s", first, second);
    signer_add_ds(&ksk, LDNS_SHA256, &child->ds);
    reply_start(&child->keys, "@", TYPE_DNSKEY, RCODE_NOERROR);
    reply_add(&child->keys, SECTION_ANSWER, both, (struct signing){.by = &ksk});
    reply_start(&child->denial, "@", TYPE_CSYNC, RCODE_NOERROR);
    struct signing signing = {.by = &zsk};
    reply_add(&child->denial, SECTION_AUTHORITY, "@ SOA ns1 admin 1 2 3 4 5", signing);
    reply_add(&child->denial, SECTION_AUTHORITY, nsec3_line("@", true, 0, 0, "NS SOA"), signing);
    free(first);
    free(second);
    free(both);
    signer_free(&ksk);
    signer_free(&zsk);
}

static bool validate_child(struct child *child)
{
    struct validator validator = {.now = SIGNING_TIME, .proof_only = true};
    struct validation validation;
    struct keyring *keyring =
        validate_keys(&validator, &child->ds, reply_parse(&child->keys), &validation);
    validation_free(&validation);
    if (keyring != NULL) {
        validate_answer(&validator, keyring, reply_parse(&child->denial), &validation);
        validation_free(&validation);
    }
    keyring_free(keyring);
    return validation.fault == REASON_NONE;
}

int main(void)
{
    for (size_t i = 0; i < CHILDREN; i++) {
        make_child(&children[i]);
    }
    EVP_PKEY *key = mem_checked(EVP_EC_gen("P-256"));
    EVP_PKEY_CTX *bare = mem_checked(EVP_PKEY_CTX_new(key, NULL));
    uint8_t hash[32] = {1};
    uint8_t signature[80];
    size_t size = sizeof(signature);
    bool valid = EVP_PKEY_sign_init(bare) == 1 &&
                 EVP_PKEY_sign(bare, signature, &size, hash, sizeof(hash)) == 1 &&
                 EVP_PKEY_verify_init(bare) == 1;

    double ours = 0;
    double floor = 0;
    for (int round = 0; round < ROUNDS; round++) {
        double start = microseconds();
        for (size_t i = 0; i < CHILDREN; i++) {
            valid = valid && validate_child(&children[i]);
        }
        double middle = microseconds();
        for (int i = 0; i < 2 * CHILDREN; i++) {
            valid = valid && EVP_PKEY_verify(bare, signature, size, hash, sizeof(hash)) == 1;
        }
        ours += (middle - start) / CHILDREN / ROUNDS;
        floor += (microseconds() - middle) / CHILDREN / ROUNDS;
    }
    EVP_PKEY_CTX_free(bare);
    EVP_PKEY_free(key);
    if (!valid) {
        fputs("a signature did not verify\n", stderr);
        return 1;
    }
    printf("one child: %.1f us; two bare verifications: %.1f us; ratio %.3f\n", ours, floor,
           ours / floor);
    return 0;
}
