/* The type bitmaps of NSEC, NSEC3 and CSYNC records (RFC 4034 §4.1.2). */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* What is wrong with the encoding, as a phrase, or NULL. An empty bitmap is well formed. */
const char *bitmap_fault(const uint8_t *bitmap, size_t size);

/* These two need a well-formed bitmap. bitmap_next gives the lowest type from `from` on, or -1. */
bool bitmap_has(const uint8_t *bitmap, size_t size, uint16_t type);
int32_t bitmap_next(const uint8_t *bitmap, size_t size, int32_t from);
