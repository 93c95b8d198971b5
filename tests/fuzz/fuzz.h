/* What the fuzz targets share. Each fuzz_NAME.c is linked with libFuzzer, or with replay.c. */
#pragma once

#include "csyncd/parent/common/source.h"

/* A broken promise ends the process, as a sanitizer's finding does. */
#define REQUIRE(condition) fuzz_require(condition, #condition, __FILE__, __LINE__)

/* What is left of an input. It borrows the bytes. */
struct input {
    const uint8_t *data;
    size_t size;
};

/* Each target defines this. It returns a word for how far the input got. */
const char *fuzz_target(struct input input);

/* The next `size` bytes, or as many as there are. */
struct input input_take(struct input *input, size_t size);

/* A big-endian number of up to four bytes. */
uint32_t input_number(struct input *input, size_t size);

/* What follows a two-byte length, as in DNS over TCP. */
struct input input_frame(struct input *input);

/* What comes before the next form feed, which is dropped. */
struct input input_page(struct input *input);

/* A copy with nothing after it, so that AddressSanitizer sees a read past its end. The caller
 * frees it with buffer_free, and adds nothing to it. */
struct buffer input_copy(struct input input);

struct name fuzz_name(const char *text);

/* Requires that each record lies within example. and survives being packed. */
struct source_sink *fuzz_sink(void);

/* Requires that the error is printable and not empty. Returns "refused". */
const char *fuzz_refused(const struct error *error);

void fuzz_require(bool holds, const char *condition, const char *file, int line);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
