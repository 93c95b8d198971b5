#include "policy/model/bitmap.h"

#define MAX_WINDOW_SIZE 32

const char *bitmap_fault(const uint8_t *bitmap, size_t size)
{
    int previous = -1;
    for (size_t at = 0; at < size; at += 2U + bitmap[at + 1]) {
        if (size - at < 2 || size - at - 2 < bitmap[at + 1]) {
            return "a window is cut short";
        }
        if (bitmap[at] <= previous) {
            return "its windows are repeated or out of order";
        }
        if (bitmap[at + 1] > MAX_WINDOW_SIZE) {
            return "a window is longer than 32 bytes";
        }
        if (bitmap[at + 1] == 0 || bitmap[at + 1 + bitmap[at + 1]] == 0) {
            return "a window is empty or ends in a zero byte";
        }
        previous = bitmap[at];
    }
    return NULL;
}

bool bitmap_has(const uint8_t *bitmap, size_t size, uint16_t type)
{
    return bitmap_next(bitmap, size, type) == type;
}

int32_t bitmap_next(const uint8_t *bitmap, size_t size, int32_t from)
{
    for (size_t at = 0; at < size; at += 2U + bitmap[at + 1]) {
        int32_t base = bitmap[at] * 256;
        for (int32_t bit = from > base ? from - base : 0; bit < bitmap[at + 1] * 8; bit++) {
            if (bitmap[at + 2 + (size_t)bit / 8] & (0x80 >> bit % 8)) {
                return base + bit;
            }
        }
    }
    return -1;
}
