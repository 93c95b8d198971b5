/* SHA-256, by which changes, requests, tokens and audit entries are told apart. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define DIGEST_SIZE 32

struct digest {
    uint8_t bytes[DIGEST_SIZE];
};

struct digest_text {
    char text[2 * DIGEST_SIZE + 1];
};

/* Lower-case hexadecimal, valid until the end of the enclosing expression. */
#define DIGEST_TEXT(digest) (digest_format(digest).text)

struct digest digest_of(const void *data, size_t size);
struct digest digest_random(void);
bool digest_equal(const struct digest *a, const struct digest *b);
struct digest_text digest_format(const struct digest *digest);
bool digest_parse(struct digest *digest, const char *text);
