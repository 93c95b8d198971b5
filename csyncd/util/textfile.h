/* The one place that reads files which people save.
 *
 * A byte-order mark is dropped, a line ends in LF, CRLF or CR, and the last needs no end. UTF-16,
 * NUL bytes and directories are refused. Every error starts with the file's name. */
#pragma once

#include <stdio.h>

#include "csyncd/util/error.h"
#include "policy/base/buffer.h"

#define MAX_LINE_SIZE ((size_t)256 * 1024)
#define MAX_SECRET_FILE_SIZE ((size_t)16 * 1024)

struct textfile {
    char *name;
    FILE *stream;
    unsigned long line; /* the number of the line last read */
    bool line_ended;    /* whether that line had an end */
    bool failed;
    /* The rest is private. */
    struct gunzip *gunzip;
    char *window;
    size_t start;
    size_t end;
    bool drained;
};

/* On failure there is nothing to close. */
bool textfile_open(struct textfile *file, const char *path, struct error *error);

/* Reads `data`, which must outlive the file, as if it were a file of that name. */
void textfile_open_memory(struct textfile *file, const char *name, const void *data, size_t size);

/* Before the first line: decompresses the file from now on if it is gzip. Without this call, gzip
 * is refused like any binary file. */
bool textfile_unpack(struct textfile *file, struct error *error);

/* After that call, and before the first line: whether these bytes stand at `offset`. */
bool textfile_has_magic(const struct textfile *file, size_t offset, const char *magic, size_t size);

/* The next line without its end, which the caller may change, valid until the next call. NULL at
 * the end of the file, and also on failure, which sets file->failed. */
char *textfile_line(struct textfile *file, struct error *error);

/* All remaining lines, each ending in LF. The caller frees it. NULL on failure. */
char *textfile_rest(struct textfile *file, size_t max_size, struct error *error);

void textfile_close(struct textfile *file);

/* The one line of a file that holds a password or token, trimmed. Warns as below. The caller
 * frees it with secret_free. NULL on failure. */
char *textfile_read_secret(const char *path, struct error *error);

/* Logs a warning if every user of the machine may read the file. */
void textfile_warn_if_public(const char *path);

/* Wipes and frees a string, which may be NULL. */
void secret_free(char *secret);

/* The length of the space at `text`, or 0. No-break and zero-width spaces count. */
size_t text_space_length(const char *text);

/* Cuts the spaces and line ends around the text in place, and returns it. */
char *text_trim(char *text);

/* Whether a quotation mark like those that word processors put in is within the first `length`
 * bytes. TYPOGRAPHIC_QUOTE says so in an error. */
bool text_has_typographic_quote(const char *text, size_t length);
#define TYPOGRAPHIC_QUOTE "there is a typographic quote; use the plain \" instead"

/* Sets "FILE:LINE: cause", or "FILE: cause" for line 0. Returns false. */
bool error_at(struct error *error, const char *file, unsigned long line, const char *format, ...)
    PRINTF_LIKE(4);
