/* Keys, DS records and signatures. */
#include <pthread.h>
#include <string.h>

#include "csyncd/dnssec/bounds.h"
#include "csyncd/dnssec/crypto.h"
#include "tests/unit/validating.h"

#define ADDRESS "ns1 A 198.51.100.1"

static void answer_with(const char *lines, struct signing signing)
{
    reply_start(&reply, "ns1", TYPE_A, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, lines, signing);
}

static void publish_beside_zone_key(const struct signer *signer)
{
    char *line = ldns_rr2str(signer->dnskey);
    reply_with_keys(&zone_key, line);
    free(line);
    assert_secure(ANSWER_DATA);
}

static void every_algorithm_verifies_and_notices_damage(void **state)
{
    (void)state;
    static const uint8_t ALGORITHMS[] = {5, 7, 8, 10, 13, 14, 15, 16};
    for (size_t i = 0; i < COUNT_OF(ALGORITHMS); i++) {
        struct signer key = signer_new(ALGORITHMS[i], KSK, 1024);
        validator.allow_sha1 = ALGORITHMS[i] < 8;
        anchor_at(&key);
        reply_with_keys(&key, "");
        assert_secure(ANSWER_DATA);
        answer_with(ADDRESS, (struct signing){.by = &key});
        assert_secure(ANSWER_DATA);
        answer_with(ADDRESS, (struct signing){.by = &key, .spoil = 1});
        assert_bogus("does not match the records");
        signer_free(&key);
    }
}

static void a_remembered_signature_counts_only_with_its_key_and_data(void **state)
{
    (void)state;
    uint8_t public[2][32];
    EVP_PKEY *pair = NULL;
    for (size_t i = 0; i < 2; i++) {
        EVP_PKEY_free(pair);
        pair = EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
        assert_int_equal(EVP_PKEY_get_raw_public_key(
                             pair, public [i], &(size_t) { 32 }),
                         1);
    }
    uint8_t text[] = "signed";
    struct buffer data = {text, sizeof(text), sizeof(text)};
    uint8_t signature[64];
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    assert_int_equal(EVP_DigestSignInit(context, NULL, NULL, NULL, pair), 1);
    assert_int_equal(EVP_DigestSign(context, signature, &(size_t){64}, text, sizeof(text)), 1);
    EVP_MD_CTX_free(context);
    EVP_PKEY_free(pair);

    struct public_key other = {.algorithm = 15, .data = public[0], .size = 32};
    struct public_key own = {.algorithm = 15, .data = public[1], .size = 32};
    for (int round = 0; round < 2; round++) {
        assert_int_equal(crypto_verify(&own, &data, signature, 64), VERIFIED);
        assert_int_equal(crypto_verify(&other, &data, signature, 64), SIGNATURE_WRONG);
        assert_int_equal(crypto_verify(&own, &data, signature, 63), SIGNATURE_WRONG);
        text[0] ^= 1;
        assert_int_equal(crypto_verify(&own, &data, signature, 64), SIGNATURE_WRONG);
        text[0] ^= 1;
        signature[9] ^= 1;
        assert_int_equal(crypto_verify(&own, &data, signature, 64), SIGNATURE_WRONG);
        signature[9] ^= 1;
    }
    public_key_free(&own);
    public_key_free(&other);
}

static void sha1_needs_leave(void **state)
{
    (void)state;
    struct signer key = signer_new(5, KSK, 1024);
    publish_beside_zone_key(&key);
    answer_with(ADDRESS, (struct signing){.by = &key});
    assert_bogus("uses algorithm 5, and SHA-1 is not allowed");
    anchor_at(&key);
    reply_with_keys(&key, "");
    assert_refused(REASON_INSECURE, "algorithm 5 and digest type 2, and SHA-1 is not allowed");
    signer_free(&key);

    records_free(&anchors);
    signer_add_ds(&zone_key, LDNS_SHA1, &anchors);
    reply_with_keys(&zone_key, "");
    assert_refused(REASON_INSECURE, "digest type 1, and SHA-1 is not allowed");
    validator.allow_sha1 = true;
    assert_secure(ANSWER_DATA);
}

static void any_usable_digest_counts_but_sha1_beside_a_better_one(void **state)
{
    (void)state;
    struct signer other = signer_new(13, KSK, 0);
    signer_add_ds(&other, LDNS_SHA256, &anchors);
    struct record unknown;
    assert_true(record_parse(&unknown, &anchors.items->owner, "DS", 0, "1 99 4 00"));
    records_add(&anchors, &unknown);
    assert_secure(ANSWER_DATA);
    signer_add_ds(&other, LDNS_SHA384, &anchors);
    assert_secure(ANSWER_DATA);

    validator.allow_sha1 = true;
    records_free(&anchors);
    signer_add_ds(&zone_key, LDNS_SHA1, &anchors);
    records_add(&anchors, &unknown);
    assert_secure(ANSWER_DATA);
    signer_add_ds(&other, LDNS_SHA384, &anchors);
    assert_bogus("SHA-1 does not count beside a stronger digest");
    signer_free(&other);

    records_free(&anchors);
    assert_refused(REASON_INSECURE, "no DS record");
    records_add(&anchors, &unknown);
    assert_refused(REASON_INSECURE, "algorithm 99 and digest type 4, which is not supported");
}

static void the_key_with_the_ds_must_sign_the_keys(void **state)
{
    (void)state;
    struct signer intruder = signer_new(15, KSK, 0);
    char *line = ldns_rr2str(zone_key.dnskey);
    reply_with_keys(&intruder, line);
    assert_bogus("is by a key without a DS record");
    reply_with_keys(&intruder, "");
    assert_bogus("has no key that matches the parent's DS set (key ");
    reply_start(&reply, "@", TYPE_DNSKEY, RCODE_NOERROR);
    assert_bogus("gives no DNSKEY set");
    reply_add_signature(&reply, SECTION_ANSWER, line, SIGNED());
    assert_bogus("gives no DNSKEY set");
    reply_with_keys(&zone_key, "");
    anchors.items->data[10] ^= 1;
    assert_bogus("has no key that matches");
    free(line);
    signer_free(&intruder);
}

static void unfit_keys_sign_nothing(void **state)
{
    (void)state;
    static const struct {
        uint8_t algorithm;
        uint16_t flags;
        uint8_t protocol;
        enum reason fault;
        const char *cause;
    } CASES[] = {
        {13, KSK | 0x80, 3, REASON_BOGUS, "a revoked key"},
        {13, 1, 3, REASON_BOGUS, "not a DNSSEC zone key"},
        {13, KSK, 2, REASON_BOGUS, "not a DNSSEC zone key"},
        {8, KSK, 3, REASON_INSECURE, "an RSA key of less than 1024"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        struct signer key = signer_new(CASES[i].algorithm, CASES[i].flags, 512);
        ldns_rdf_data(ldns_rr_dnskey_protocol(key.dnskey))[0] = CASES[i].protocol;
        anchor_at(&zone_key);
        publish_beside_zone_key(&key);
        answer_with(ADDRESS, (struct signing){.by = &key});
        assert_refused(CASES[i].fault, CASES[i].cause);
        anchor_at(&key);
        reply_with_keys(&key, "");
        assert_refused(CASES[i].fault, CASES[i].cause);
        signer_free(&key);
    }
}

/* The signature is the zone key's, which has just been used: its point must not linger. */
static void a_broken_key_does_not_borrow_the_last_good_one(void **state)
{
    (void)state;
    struct signer broken = {zone_key.key, ldns_rr_clone(zone_key.dnskey)};
    ldns_rdf_data(ldns_rr_dnskey_key(broken.dnskey))[63] ^= 1;
    publish_beside_zone_key(&broken);
    answer_with(ADDRESS, (struct signing){.by = &broken});
    assert_bogus("a key that is malformed");
    answer_with(ADDRESS, SIGNED());
    assert_secure(ANSWER_DATA);
    ldns_rr_free(broken.dnskey);

    struct signer other = signer_new(13, ZSK, 0);
    publish_beside_zone_key(&other);
    answer_with(ADDRESS, (struct signing){.by = &(struct signer){zone_key.key, other.dnskey}});
    assert_bogus("does not match the records");
    signer_free(&other);
}

static void malformed_rsa_keys_are_refused(void **state)
{
    (void)state;
    static const uint8_t STARTS[][4] = {{3, 0, 0, 1}, {3, 1, 0, 0}, {255, 1, 0, 1}, {0, 9, 9, 1}};
    struct signer key = signer_new(8, ZSK, 1024);
    for (size_t i = 0; i < COUNT_OF(STARTS); i++) {
        memcpy(ldns_rdf_data(ldns_rr_dnskey_key(key.dnskey)), STARTS[i], sizeof(STARTS[i]));
        publish_beside_zone_key(&key);
        answer_with(ADDRESS, (struct signing){.by = &key});
        assert_bogus("a key that is malformed");
    }
    signer_free(&key);
}

static void the_fields_of_a_signature_are_checked(void **state)
{
    (void)state;
    answer_with(ADDRESS, UNSIGNED);
    assert_bogus("the A set of ns1.shop.example. has no signature");
    reply_add_signature(&reply, SECTION_ANSWER, "ns2 A 198.51.100.1", SIGNED(.as = "ns1"));
    assert_bogus("the A set of ns1.shop.example. has no signature");
    answer_with(ADDRESS, SIGNED(.signer = "example."));
    assert_bogus("is from the zone example. instead of shop.example.");
    answer_with(ADDRESS, SIGNED(.signer = "ns1"));
    assert_bogus("is from the zone ns1.shop.example.");
    answer_with(ADDRESS, SIGNED(.labels = 4));
    assert_bogus("label count");
    answer_with(ADDRESS, SIGNED(.as = "*.example."));
    assert_bogus("label count");
    answer_with(ADDRESS, SIGNED());
    reply_add_signature(&reply, SECTION_ANSWER, ADDRESS, SIGNED(.labels = 4));
    assert_bogus("label count");
    answer_with(ADDRESS, SIGNED());
    reply_add(&reply, SECTION_ANSWER, "ns1 CH A 198.51.100.2", UNSIGNED);
    assert_refused(REASON_MALFORMED, "not in class IN");
}

static void times_are_exact_and_wrap(void **state)
{
    (void)state;
    answer_with(ADDRESS, SIGNED(.inception = SIGNING_TIME, .expiration = SIGNING_TIME));
    assert_secure(ANSWER_DATA);
    validator.now = SIGNING_TIME - 1;
    assert_bogus("is not valid until 2027-01-15T08:00:00Z");
    validator.now = SIGNING_TIME + 1;
    char *cause = mem_format("the signature on the A set of ns1.shop.example. (key %u) expired at "
                             "2027-01-15T08:00:00Z",
                             signer_tag(&zone_key));
    assert_bogus(cause);
    free(cause);

    for (int bits = 31; bits <= 32; bits++) {
        int64_t wrap = INT64_C(1) << bits;
        answer_with(ADDRESS, SIGNED(.inception = wrap - 10, .expiration = wrap + 10));
        for (validator.now = wrap - 10; validator.now <= wrap + 10; validator.now += 10) {
            assert_secure(ANSWER_DATA);
        }
        assert_bogus(bits == 31 ? "expired at 2038-01-19" : "expired at 2106-02-07");
    }
}

static void order_case_ttl_and_duplicates_do_not_matter(void **state)
{
    (void)state;
    reply_start(&reply, "@", TYPE_NS, RCODE_NOERROR);
    reply_add_signature(&reply, SECTION_ANSWER, "@ NS a\n@ NS b", SIGNED());
    reply_add(&reply, SECTION_ANSWER, "SHOP.example. 7 NS B\n@ 9999 NS a\n@ NS b", UNSIGNED);
    assert_secure(ANSWER_DATA);
    assert_int_equal(validation.set.count, 2);
    assert_memory_equal(validation.set.items[1]->data, "\1b\4shop\7example", 16);
    reply_add(&reply, SECTION_ANSWER, "@ NS c", UNSIGNED);
    assert_bogus("does not match the records");
}

static void csync_data_is_opaque(void **state)
{
    (void)state;
    reply_start(&reply, "@", TYPE_CSYNC, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, "@ TYPE62 \\# 10 00000001 ffff 0500 0000", SIGNED());
    assert_secure(ANSWER_DATA);
    assert_int_equal(validation.set.items[0]->size, 10);
}

static void one_valid_signature_is_enough(void **state)
{
    (void)state;
    struct signer stranger = signer_new(8, ZSK, 1024);
    answer_with(ADDRESS, (struct signing){.by = &stranger});
    assert_bogus("not in the DNSKEY set");
    reply_add_signature(&reply, SECTION_ANSWER, ADDRESS, SIGNED(.expiration = SIGNING_TIME - 1));
    assert_bogus("expired");
    reply_add_signature(&reply, SECTION_ANSWER, ADDRESS, SIGNED());
    unsigned before = validator.signatures_tried;
    assert_secure(ANSWER_DATA);
    assert_int_equal(validator.signatures_tried, before + 1);
    signer_free(&stranger);
}

static void signature_checks_are_bounded(void **state)
{
    (void)state;
    answer_with(ADDRESS, SIGNED());
    /* An earlier expiration sorts before the valid signature. */
    for (uint8_t i = 1; i <= MAX_SET_SIGNATURES; i++) {
        assert_secure(ANSWER_DATA);
        reply_add_signature(&reply, SECTION_ANSWER, ADDRESS,
                            SIGNED(.expiration = SIGNING_TIME, .spoil = i));
    }
    assert_refused(REASON_LIMIT, "among the first 8 tried");

    answer_with(ADDRESS, SIGNED());
    for (int i = 0; i < MAX_ANSWER_SIGNATURES; i++) {
        char line[32];
        snprintf(line, sizeof(line), "n%d TXT x", i);
        validator.signatures_tried = 0;
        assert_secure(ANSWER_DATA);
        reply_add(&reply, SECTION_AUTHORITY, line, SIGNED());
    }
    assert_refused(REASON_LIMIT, "one answer past 32 signature checks");

    answer_with(ADDRESS, SIGNED());
    validator.signatures_tried = MAX_EXCHANGE_SIGNATURES - 1;
    assert_secure(ANSWER_DATA);
    assert_refused(REASON_LIMIT, "one poll past 512 signature checks");

    for (int i = 0; i < MAX_ANSWER_RECORDS; i++) {
        reply_add(&reply, SECTION_ANSWER, ADDRESS, UNSIGNED);
    }
    assert_refused(REASON_LIMIT, "more than 512 records");
}

/* Keys with the zone key's tag, which sort before it. */
static void reply_with_colliding_keys(unsigned count)
{
    struct buffer lines = {0};
    for (unsigned i = 1; i <= count; i++) {
        uint8_t data[8] = {0, 0, 3, 13};
        write_u16(data, ZSK);
        write_u16(data + 4, (uint16_t)i);
        /* The tag's carry can skip one value, which a second pass with a high bit set reaches. */
        for (uint32_t word = 0; ldns_calc_keytag_raw(data, 8) != signer_tag(&zone_key); word++) {
            write_u16(data + 6, (uint16_t)word);
            data[4] = (uint8_t)(word >> 16 << 7);
        }
        buffer_printf(&lines, "@ DNSKEY \\# 8 %08x%08x\n", read_u32(data), read_u32(data + 4));
    }
    reply_with_keys(&zone_key, buffer_text(&lines));
    buffer_free(&lines);
}

static void colliding_tags_are_bounded(void **state)
{
    (void)state;
    reply_with_colliding_keys(MAX_DS_MISMATCHES);
    assert_secure(ANSWER_DATA);
    answer_with(ADDRESS, SIGNED());
    assert_secure(ANSWER_DATA);
    answer_with(ADDRESS, SIGNED(.spoil = 1));
    reply_add_signature(&reply, SECTION_ANSWER, ADDRESS, SIGNED(.spoil = 2));
    assert_refused(REASON_LIMIT, "among the first 8 tried");
    reply_with_colliding_keys(MAX_DS_MISMATCHES + 1);
    assert_refused(REASON_LIMIT, "with the tag of a DS record");
    reply_with_colliding_keys(MAX_KEYS);
    assert_refused(REASON_LIMIT, "more than 64 keys");
}

static void *validate_often(void *secure)
{
    for (int i = 0; i < 50; i++) {
        struct validation result;
        keyring_free(validate_keys(&(struct validator){.now = SIGNING_TIME}, &anchors,
                                   &reply.message, &result));
        *(int *)secure += result.fault == REASON_NONE;
        validation_free(&result);
    }
    return NULL;
}

static void threads_come_and_go(void **state)
{
    (void)state;
    pthread_t threads[4];
    int secure[COUNT_OF(threads)] = {0};
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        assert_int_equal(pthread_create(&threads[i], NULL, validate_often, &secure[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        pthread_join(threads[i], NULL);
        assert_int_equal(secure[i], 50);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        VALIDATOR_TEST(every_algorithm_verifies_and_notices_damage),
        VALIDATOR_TEST(sha1_needs_leave),
        VALIDATOR_TEST(a_remembered_signature_counts_only_with_its_key_and_data),
        VALIDATOR_TEST(any_usable_digest_counts_but_sha1_beside_a_better_one),
        VALIDATOR_TEST(the_key_with_the_ds_must_sign_the_keys),
        VALIDATOR_TEST(unfit_keys_sign_nothing),
        VALIDATOR_TEST(a_broken_key_does_not_borrow_the_last_good_one),
        VALIDATOR_TEST(malformed_rsa_keys_are_refused),
        VALIDATOR_TEST(the_fields_of_a_signature_are_checked),
        VALIDATOR_TEST(times_are_exact_and_wrap),
        VALIDATOR_TEST(order_case_ttl_and_duplicates_do_not_matter),
        VALIDATOR_TEST(csync_data_is_opaque),
        VALIDATOR_TEST(one_valid_signature_is_enough),
        VALIDATOR_TEST(signature_checks_are_bounded),
        VALIDATOR_TEST(colliding_tags_are_bounded),
        VALIDATOR_TEST(threads_come_and_go),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
