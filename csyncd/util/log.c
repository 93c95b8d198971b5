#include "csyncd/util/log.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/error.h"

#define MAX_LOG_LINE 2048
#define ERASE_LINE "\r\033[K"

static const char *const LEVEL_NAMES[] = {
    [LEVEL_ERROR] = "error", [LEVEL_WARNING] = "warning", [LEVEL_NOTICE] = "notice",
    [LEVEL_INFO] = "info",   [LEVEL_DEBUG] = "debug",
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Atomic enum log_level threshold = LEVEL_NOTICE;
static bool as_json;
static bool progress_shown;

/* systemd.exec(5): JOURNAL_STREAM holds the device and inode of the journal's socket. */
static bool writes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0) {
        return false;
    }
    char own[64];
    snprintf(own, sizeof(own), "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(own, stream) == 0;
}

void log_configure(enum log_level level, bool json)
{
    pthread_mutex_lock(&lock);
    threshold = level;
    as_json = json;
    pthread_mutex_unlock(&lock);
}

bool log_enabled(enum log_level level)
{
    return level <= threshold;
}

static void erase_progress(void)
{
    if (progress_shown) {
        fputs(ERASE_LINE, stderr);
        progress_shown = false;
    }
}

static void write_json(const char *prefix, enum log_level level, json_t *fields, const char *text)
{
    json_t *line = json_pack("{ss ss ss}", "time", TIME_TEXT(clock_seconds()), "level",
                             LEVEL_NAMES[level], "message", text);
    if (fields != NULL) {
        json_object_update_missing(line, fields);
    }
    char *encoded = mem_checked(json_dumps(line, JSON_COMPACT));
    fprintf(stderr, "%s%s\n", prefix, encoded);
    free(encoded);
    json_decref(line);
}

__attribute__((format(printf, 3, 0))) static void write_line(enum log_level level, json_t *fields,
                                                             const char *format, va_list arguments)
{
    if (!log_enabled(level)) {
        return;
    }
    char text[MAX_LOG_LINE];
    vsnprintf(text, sizeof(text), format, arguments);
    text_make_printable(text);
    char priority[8] = "";
    if (writes_to_journal()) {
        snprintf(priority, sizeof(priority), "<%d>", level);
    }
    pthread_mutex_lock(&lock);
    erase_progress();
    if (as_json) {
        write_json(priority, level, fields, text);
    } else if (priority[0] != '\0') {
        fprintf(stderr, "%s%s\n", priority, text);
    } else {
        fprintf(stderr, "csyncd: %s: %s\n", LEVEL_NAMES[level], text);
    }
    pthread_mutex_unlock(&lock);
}

void log_event(enum log_level level, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(level, NULL, format, arguments);
    va_end(arguments);
}

void log_fields(enum log_level level, json_t *fields, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line(level, fields, format, arguments);
    va_end(arguments);
}

void log_progress(const char *format, ...)
{
    if (!isatty(STDERR_FILENO)) {
        return;
    }
    char text[80];
    FORMAT_INTO(text, format);
    pthread_mutex_lock(&lock);
    fprintf(stderr, ERASE_LINE "%s", text);
    progress_shown = true;
    pthread_mutex_unlock(&lock);
}

void log_progress_clear(void)
{
    pthread_mutex_lock(&lock);
    erase_progress();
    pthread_mutex_unlock(&lock);
}
