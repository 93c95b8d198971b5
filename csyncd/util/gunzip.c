#include "csyncd/util/gunzip.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>
#include <zlib.h>

#define BLOCK_SIZE ((size_t)64 * 1024)
#define GZIP_FRAMING 16 /* zlib takes it added to the window's size */

struct gunzip {
    FILE *stream;
    z_stream zlib;
    bool between_members;
    uint64_t taken;
    uint64_t given;
    uint8_t input[];
};

struct gunzip *gunzip_open(FILE *stream, const void *head, size_t head_size)
{
    struct gunzip *gunzip = mem_alloc(sizeof(*gunzip) + head_size + BLOCK_SIZE);
    gunzip->stream = stream;
    gunzip->zlib.next_in = memcpy(gunzip->input, head, head_size);
    gunzip->zlib.avail_in = (uInt)head_size;
    gunzip->taken = head_size;
    if (inflateInit2(&gunzip->zlib, MAX_WBITS + GZIP_FRAMING) != Z_OK) {
        mem_checked(NULL);
    }
    return gunzip;
}

static bool has_input(struct gunzip *gunzip)
{
    z_stream *zlib = &gunzip->zlib;
    if (zlib->avail_in == 0) {
        zlib->next_in = gunzip->input;
        zlib->avail_in = (uInt)fread(gunzip->input, 1, BLOCK_SIZE, gunzip->stream);
        gunzip->taken += zlib->avail_in;
    }
    return zlib->avail_in > 0;
}

bool gunzip_read(struct gunzip *gunzip, void *out, size_t *size, struct error *error)
{
    z_stream *zlib = &gunzip->zlib;
    zlib->next_out = out;
    zlib->avail_out = (uInt)*size;
    while (zlib->avail_out > 0 && has_input(gunzip)) {
        int status = inflate(zlib, Z_NO_FLUSH);
        if (status != Z_OK && status != Z_STREAM_END) {
            return error_set(error, "the gzip data is damaged (%s)",
                             zlib->msg != NULL ? zlib->msg : zError(status));
        }
        gunzip->between_members = status == Z_STREAM_END;
        if (gunzip->between_members) {
            inflateReset(zlib);
        }
    }
    *size -= zlib->avail_out;
    gunzip->given += *size;
    if (ferror(gunzip->stream)) {
        return error_set(error, "cannot be read: %s", strerror(errno));
    }
    if (gunzip->given > GZIP_FREE_OUTPUT + gunzip->taken * MAX_GZIP_EXPANSION) {
        return error_set(error,
                         "the gzip data expands more than %d times; if that is right, unpack it "
                         "with gunzip first",
                         MAX_GZIP_EXPANSION);
    }
    return zlib->avail_out == 0 || gunzip->between_members ||
           error_set(error, "the gzip data is cut short");
}

void gunzip_close(struct gunzip *gunzip)
{
    if (gunzip != NULL) {
        inflateEnd(&gunzip->zlib);
    }
    free(gunzip);
}
