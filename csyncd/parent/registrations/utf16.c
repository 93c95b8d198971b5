#include "csyncd/parent/registrations/utf16.h"

#include <errno.h>
#include <iconv.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "policy/base/mem.h"

struct decoder {
    FILE *stream;
    iconv_t iconv;
    size_t size;
    char raw[BUFSIZ];
};

static ssize_t read_decoded(void *context, char *out, size_t size)
{
    struct decoder *self = context;
    self->size += fread(self->raw + self->size, 1, sizeof(self->raw) - self->size, self->stream);
    if (ferror(self->stream)) {
        return -1;
    }
    char *in = self->raw;
    size_t room = size;
    iconv(self->iconv, &in, &self->size, &out, &room);
    memmove(self->raw, in, self->size);
    if (room == size && self->size > 0) {
        errno = EILSEQ;
        return -1;
    }
    return (ssize_t)(size - room);
}

static int close_decoder(void *context)
{
    struct decoder *self = context;
    iconv_close(self->iconv);
    fclose(self->stream);
    free(self);
    return 0;
}

FILE *utf16_decode(FILE *stream)
{
    char mark[3] = "";
    bool is_marked = fread(mark, 1, 2, stream) == 2 &&
                     (strcmp(mark, "\xff\xfe") == 0 || strcmp(mark, "\xfe\xff") == 0);
    if (fseek(stream, 0, SEEK_SET) != 0 || !is_marked) {
        return stream;
    }
    struct decoder decoder = {stream, .iconv = iconv_open("UTF-8", "UTF-16")};
    if ((intptr_t)decoder.iconv == -1) {
        return stream; /* which is then refused as UTF-16 */
    }
    return mem_checked(fopencookie(mem_copy(&decoder, sizeof(decoder)), "r",
                                   (cookie_io_functions_t){read_decoded, .close = close_decoder}));
}
