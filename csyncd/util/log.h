/* One line for each event, on standard error. Any thread may log. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "policy/base/mem.h"

/* The values are syslog's priorities. */
enum log_level {
    LEVEL_ERROR = 3,
    LEVEL_WARNING = 4,
    LEVEL_NOTICE = 5,
    LEVEL_INFO = 6,
    LEVEL_DEBUG = 7,
};

/* Text lines start with their priority when standard error is the systemd journal. */
void log_configure(enum log_level level, bool json);
bool log_enabled(enum log_level level);

/* The message is made printable, so it may hold text from outside. It must hold no secret. */
void log_event(enum log_level level, const char *format, ...) PRINTF_LIKE(2);

/* Likewise, with the members of `fields` (borrowed) added to a JSON line. */
void log_fields(enum log_level level, json_t *fields, const char *format, ...) PRINTF_LIKE(3);

#define log_error(...) log_event(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_event(LEVEL_WARNING, __VA_ARGS__)
#define log_notice(...) log_event(LEVEL_NOTICE, __VA_ARGS__)
#define log_info(...) log_event(LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_event(LEVEL_DEBUG, __VA_ARGS__)

/* Shows a line that the next one overwrites, if standard error is a terminal. */
void log_progress(const char *format, ...) PRINTF_LIKE(1);
void log_progress_clear(void);
