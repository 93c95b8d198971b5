/* 256 random bits as text: what makes a token, a session or a link unguessable. */
#pragma once

#include "policy/base/digest.h"

#define SECRET_LENGTH 64

struct secret {
    char text[SECRET_LENGTH + 1];
};

struct secret secret_new(void);

/* False, with an empty secret, unless `text` (which may be NULL) has the form of one. */
bool secret_parse(struct secret *secret, const char *text);

/* What is stored in its place. */
struct digest secret_hash(const struct secret *secret);

/* A hash of `data` that only those who know the secret can work out. */
struct digest secret_derive(const struct secret *secret, const void *data, size_t size);
