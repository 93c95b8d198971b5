/* A TSIG key, and the files that hold one. */
#pragma once

#include "csyncd/util/textfile.h"
#include "policy/model/name.h"

#define MAX_TSIG_SECRET 512

struct tsig_key {
    struct name name;
    struct name algorithm; /* as on the wire, such as hmac-sha256. */
    const char *digest;    /* OpenSSL's name for the hash */
    size_t secret_size;
    uint8_t secret[MAX_TSIG_SECRET];
};

/* Reads a key in any of the forms that docs/sources.md lists. NULL on failure, with file, line
 * and cause, and never any part of the secret. */
struct tsig_key *tsig_key_load(const char *path, struct error *error);

/* Likewise from an open file, which stays the caller's. */
struct tsig_key *tsig_key_read(struct textfile *file, struct error *error);

void tsig_key_free(struct tsig_key *key);
