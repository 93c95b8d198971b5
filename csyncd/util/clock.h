/* The two clocks, and times as text. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "csyncd/util/error.h"

#define MS_PER_SECOND INT64_C(1000)
#define SECONDS_PER_HOUR INT64_C(3600)
#define SECONDS_PER_DAY INT64_C(86400)

/* Since 1970. It can jump, so it never measures a wait. */
int64_t clock_seconds(void);
int64_t clock_wall_ms(void);

/* For time-outs and durations. */
int64_t clock_steady_ms(void);

struct time_text {
    char text[32];
};

/* Like 2026-12-18T10:00:00Z and like 90s or 1d, valid until the end of the enclosing expression. */
#define TIME_TEXT(seconds) (time_format(seconds).text)
#define DURATION_TEXT(ms) (duration_format(ms).text)
struct time_text time_format(int64_t seconds);
struct time_text duration_format(int64_t ms);

/* Likewise for prose, and always in the plural, like "24 hours". */
#define DURATION_WORDS(ms) (duration_spell(ms).text)
struct time_text duration_spell(int64_t ms);

/* Numbers with the units ms, s, m, h, d and w, such as 90s or 1h30m. */
bool duration_parse(int64_t *ms, const char *text);

/* Whether the text, which may be NULL, is a duration with the unit M. That counts minutes, but many
 * mean months by it. If so, `advice` says what to write instead. */
bool duration_is_ambiguous(const char *text, struct error *advice);

/* An RFC 3339 time, a date (UTC), or a duration that counts back from now. */
bool time_parse(int64_t *seconds, const char *text);
