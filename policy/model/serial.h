/* Serial number arithmetic (RFC 1982). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Serials exactly 2^31 apart have no order. Each then counts as less, which is the safe side. */
static inline bool serial_less(uint32_t a, uint32_t b)
{
    return (uint32_t)(a - b) >= UINT32_C(0x80000000);
}
