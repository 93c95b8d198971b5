/* What the validator's tests share: a zone with one trusted key, a reply, and the assertions. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "tests/unit/signing.h"

#define KSK 257
#define ZSK 256
#define SIGNED(...) ((struct signing){.by = &zone_key, __VA_ARGS__})
#define UNSIGNED ((struct signing){0})
#define VALIDATOR_TEST(test) cmocka_unit_test_setup_teardown(test, validating_begin, validating_end)

extern struct signer zone_key;
extern struct validator validator;
extern struct keyring *keyring;
extern struct records anchors;
extern struct reply reply;
extern struct validation validation;

int validating_begin(void **state);
int validating_end(void **state);

/* Starts the reply as a DNSKEY answer: the signer's key and `more` lines, signed by that key. */
void reply_with_keys(const struct signer *signer, const char *more);

/* Replaces the anchors with the signer's SHA-256 DS. */
void anchor_at(const struct signer *signer);

/* Validates the reply. A DNSKEY answer replaces the keyring. */
void judge(void);

#define assert_secure(expected)                                                                    \
    do {                                                                                           \
        judge();                                                                                   \
        assert_string_equal(validation.cause.text, "");                                            \
        assert_int_equal(validation.fault, REASON_NONE);                                           \
        assert_int_equal(validation.kind, expected);                                               \
    } while (0)

#define assert_refused(reason, words)                                                              \
    do {                                                                                           \
        judge();                                                                                   \
        assert_string_equal(                                                                       \
            strstr(validation.cause.text, words) ? (words) : validation.cause.text, words);        \
        assert_int_equal(validation.fault, reason);                                                \
    } while (0)

#define assert_bogus(words) assert_refused(REASON_BOGUS, words)
