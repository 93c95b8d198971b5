/* A TSIG key, and the files that hold one. */
#pragma once

#include "csyncd/util/error.h"

struct tsig_key;

/* Reads a key as tsig-keygen or keymgr -t writes it, or as algorithm:name:secret. NULL on
 * failure, with file, line and cause, and never any part of the secret. */
struct tsig_key *tsig_key_load(const char *path, struct error *error);
void tsig_key_free(struct tsig_key *key);
