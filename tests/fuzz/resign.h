/* Makes mutated answers validate, by signing them again with the key of the seeds. */
#pragma once

#include "policy/base/buffer.h"

/* Replaces each Ed25519 signature in the message, and leaves the rest of its RRSIG as it is. */
void resign_message(struct buffer *wire);
