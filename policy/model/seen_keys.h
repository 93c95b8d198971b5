/* The keys of a DNSKEY set that did not validate. They only explain; no rule reads them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_SEEN_KEYS 16

struct seen_key {
    uint16_t tag;
    uint16_t flags;
    uint8_t algorithm;
    bool in_ds; /* a DS record that counts has its digest */
    bool signs; /* a signature over the set, valid or not, names it */
};

struct seen_keys {
    size_t count;
    struct seen_key items[MAX_SEEN_KEYS];
};
