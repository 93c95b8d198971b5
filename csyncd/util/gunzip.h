/* Decompresses a gzip stream (RFC 1952), of one member or several. */
#pragma once

#include <stdio.h>

#include "csyncd/util/error.h"

/* Zone files shrink to between a fifth and a fiftieth; deflate can reach a thousandth. */
#define MAX_GZIP_EXPANSION 200
#define GZIP_FREE_OUTPUT ((size_t)4 << 20)

struct gunzip;

/* `head` is what has been read from `stream` already. The stream stays the caller's. */
struct gunzip *gunzip_open(FILE *stream, const void *head, size_t head_size);

/* Fills `out` with *size bytes, or at the end lowers *size. The data is known to be whole and
 * intact only then. The error is the cause alone. */
bool gunzip_read(struct gunzip *gunzip, void *out, size_t *size, struct error *error);

/* It may be NULL. */
void gunzip_close(struct gunzip *gunzip);
