/* A zone's keys. */
#pragma once

#include "csyncd/dnssec/crypto.h"
#include "policy/model/name.h"

struct key {
    uint16_t tag;
    uint16_t flags;
    uint8_t protocol;
    bool trusted; /* at first by a DS record, and then as a member of the validated set */
    struct public_key public;
};

struct keyring {
    struct name zone;
    LIST_OF(struct key) keys;
    uint8_t *storage; /* what the keys point into */
};
