#include "csyncd/util/textfile.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "csyncd/util/gunzip.h"
#include "csyncd/util/log.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define GZIP_MAGIC "\x1f\x8b"
/* Room for the longest line and its CRLF. */
#define WINDOW_SIZE (MAX_LINE_SIZE + 2)

bool error_at(struct error *error, const char *file, unsigned long line, const char *format, ...)
{
    char cause[MAX_ERROR];
    FORMAT_INTO(cause, format);
    return line > 0 ? error_set(error, "%s:%lu: %s", file, line, cause)
                    : error_set(error, "%s: %s", file, cause);
}

static void start(struct textfile *file, const char *name, FILE *stream)
{
    *file = (struct textfile){
        .name = mem_string(name), .stream = stream, .window = mem_resize(NULL, WINDOW_SIZE + 1)};
    file->window[0] = '\0';
    setvbuf(stream, NULL, _IONBF, 0);
}

bool textfile_open(struct textfile *file, const char *path, struct error *error)
{
    FILE *stream = fopen(path, "re");
    if (stream == NULL) {
        error_at(error, path, 0, "cannot be read: %s", strerror(errno));
        return false;
    }
    start(file, path, stream);
    return true;
}

void textfile_open_memory(struct textfile *file, const char *name, const void *data, size_t size)
{
    start(file, name, mem_checked(fmemopen((void *)data, size, "r")));
}

void textfile_close(struct textfile *file)
{
    gunzip_close(file->gunzip);
    fclose(file->stream);
    /* A file that holds a secret is small, so it is all within `end`. */
    explicit_bzero(file->window, file->end);
    free(file->window);
    free(file->name);
}

static bool read_block(struct textfile *file, char *block, size_t *size, struct error *error)
{
    if (file->gunzip != NULL) {
        return gunzip_read(file->gunzip, block, size, error);
    }
    *size = fread(block, 1, *size, file->stream);
    return !ferror(file->stream) || error_set(error, "cannot be read: %s", strerror(errno));
}

static void refill(struct textfile *file, struct error *error)
{
    size_t kept = file->end - file->start;
    size_t added = WINDOW_SIZE - kept;
    memmove(file->window, file->window + file->start, kept);
    if (!read_block(file, file->window + kept, &added, error)) {
        file->failed = !error_at(error, file->name, 0, "%s", error->text);
        added = 0;
    }
    file->start = 0;
    file->end = kept + added;
    file->window[file->end] = '\0';
    file->drained = file->end < WINDOW_SIZE;
}

bool textfile_has_magic(const struct textfile *file, size_t offset, const char *magic, size_t size)
{
    return offset + size <= file->end && memcmp(file->window + offset, magic, size) == 0;
}

bool textfile_unpack(struct textfile *file, struct error *error)
{
    refill(file, error);
    if (textfile_has_magic(file, 0, GZIP_MAGIC, strlen(GZIP_MAGIC))) {
        file->gunzip = gunzip_open(file->stream, file->window, file->end);
        file->end = 0;
        refill(file, error);
    }
    return !file->failed;
}

static bool check_line(const struct textfile *file, size_t length, struct error *error)
{
    const char *line = file->window + file->start;
    bool has_nul = line[length] == '\0' && file->start + length < file->end;
    bool marked = strncmp(line, "\xff\xfe", 2) == 0 || strncmp(line, "\xfe\xff", 2) == 0;
    if (file->line == 1 && (marked || (has_nul && length < 2))) {
        return error_at(error, file->name, 1, "the file is UTF-16 or binary; save it as UTF-8");
    }
    if (has_nul) {
        return error_at(error, file->name, file->line,
                        "there is a NUL byte; the file must be UTF-8 text, not UTF-16 or binary");
    }
    return length <= MAX_LINE_SIZE || error_at(error, file->name, file->line,
                                               "the line is longer than %zu bytes", MAX_LINE_SIZE);
}

char *textfile_line(struct textfile *file, struct error *error)
{
    size_t length = strcspn(file->window + file->start, "\r\n");
    /* The byte after the line's end must be in sight too, in case that end is half a CRLF. */
    if (file->start + length + 1 >= file->end && !file->drained && !file->failed) {
        refill(file, error);
        length = strcspn(file->window, "\r\n");
    }
    if (file->failed || file->start == file->end) {
        return NULL;
    }
    file->line++;
    if (!check_line(file, length, error)) {
        file->failed = true;
        return NULL;
    }
    char *line = file->window + file->start;
    file->line_ended = line[length] != '\0';
    file->start += length + file->line_ended + (line[length] == '\r' && line[length + 1] == '\n');
    line[length] = '\0';
    /* Files that were joined together have marks in the middle. */
    while (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0) {
        line += strlen(BYTE_ORDER_MARK);
    }
    return line;
}

char *textfile_rest(struct textfile *file, size_t max_size, struct error *error)
{
    struct buffer text = {0};
    buffer_add(&text, "", 0);
    const char *line = NULL;
    while (text.size <= max_size && (line = textfile_line(file, error)) != NULL) {
        buffer_add(&text, line, strlen(line));
        buffer_add_u8(&text, '\n');
    }
    if (text.size > max_size) {
        file->failed = !error_at(error, file->name, 0, "is larger than %zu bytes", max_size);
    }
    if (file->failed) {
        buffer_free(&text);
    }
    return (char *)text.data;
}

void textfile_warn_if_public(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && (status.st_mode & S_IROTH) != 0) {
        log_warning("%s holds a secret and is readable by others; restrict it with chmod o-r",
                    path);
    }
}

static bool check_secret(const char *path, const char *secret, struct error *error)
{
    if (*secret == '\0') {
        return error_at(error, path, 0, "is empty");
    }
    for (const char *at = secret; *at != '\0'; at++) {
        if ((unsigned char)*at < ' ' || *at == '\x7f') {
            return error_at(error, path, 0, "must hold the secret alone, on one line");
        }
    }
    return true;
}

char *textfile_read_secret(const char *path, struct error *error)
{
    struct textfile file;
    if (!textfile_open(&file, path, error)) {
        return NULL;
    }
    char *secret = textfile_rest(&file, MAX_SECRET_FILE_SIZE, error);
    textfile_close(&file);
    if (secret == NULL || !check_secret(path, text_trim(secret), error)) {
        secret_free(secret);
        return NULL;
    }
    textfile_warn_if_public(path);
    return secret;
}

void secret_free(char *secret)
{
    if (secret != NULL) {
        explicit_bzero(secret, strlen(secret));
    }
    free(secret);
}

size_t text_space_length(const char *text)
{
    static const char *const SPACES[] = {
        " ", "\t", "\f", "\v", "\u00a0", "\u2009", "\u200b", "\u202f", "\u3000", BYTE_ORDER_MARK,
    };
    for (size_t i = 0; i < COUNT_OF(SPACES); i++) {
        if (strncmp(text, SPACES[i], strlen(SPACES[i])) == 0) {
            return strlen(SPACES[i]);
        }
    }
    return 0;
}

char *text_trim(char *text)
{
    const char *first = NULL;
    const char *end = text;
    for (const char *at = text; *at != '\0';) {
        size_t space = *at == '\n' ? 1 : text_space_length(at);
        if (space == 0) {
            first = first != NULL ? first : at;
            end = ++at;
        }
        at += space;
    }
    size_t length = first != NULL ? (size_t)(end - first) : 0;
    memmove(text, end - length, length);
    text[length] = '\0';
    return text;
}

bool text_has_typographic_quote(const char *text, size_t length)
{
    static const char *const QUOTES[] = {"‘", "’", "‚", "“", "”", "„", "«", "»"};
    for (size_t i = 0; i < COUNT_OF(QUOTES); i++) {
        if (memmem(text, length, QUOTES[i], strlen(QUOTES[i])) != NULL) {
            return true;
        }
    }
    /* The same marks in Windows-1252. */
    return length > 0 && (unsigned char)text[0] >= 0x91 && (unsigned char)text[0] <= 0x94;
}
