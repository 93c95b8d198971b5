/* A fixed hash that spreads names over time and addresses over threads. It is no defence against
 * chosen input. */
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline uint64_t spread_from(uint64_t seed, const uint8_t *bytes, size_t size)
{
    uint64_t hash = seed + size;
    for (size_t i = 0; i < size; i++) {
        hash = (hash ^ bytes[i]) * UINT64_C(0x9e3779b97f4a7c15);
        hash ^= hash >> 32;
    }
    return hash;
}

static inline uint64_t spread(const uint8_t *bytes, size_t size)
{
    return spread_from(0, bytes, size);
}
