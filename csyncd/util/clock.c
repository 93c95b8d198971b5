#include "csyncd/util/clock.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "policy/base/mem.h"

#define DAYS_PER_MONTH 30
#define MAX_DURATION_MS (36500 * SECONDS_PER_DAY * MS_PER_SECOND)

static const struct {
    const char *suffix;
    int64_t ms;
    const char *plural;
} UNITS[] = {
    {"w", 604800000, "weeks"}, {"d", 86400000, "days"}, {"h", 3600000, "hours"},
    {"m", 60000, "minutes"},   {"s", 1000, "seconds"},  {"ms", 1, "milliseconds"},
};

static int64_t read_ms(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * MS_PER_SECOND + now.tv_nsec / 1000000;
}

int64_t clock_seconds(void)
{
    return clock_wall_ms() / MS_PER_SECOND;
}

int64_t clock_wall_ms(void)
{
    return read_ms(CLOCK_REALTIME);
}

int64_t clock_steady_ms(void)
{
    return read_ms(CLOCK_MONOTONIC);
}

struct time_text time_format(int64_t seconds)
{
    struct time_text out = {""};
    time_t time = seconds;
    struct tm parts;
    if (gmtime_r(&time, &parts) != NULL) {
        strftime(out.text, sizeof(out.text), "%Y-%m-%dT%H:%M:%SZ", &parts);
    }
    return out;
}

struct time_text duration_format(int64_t ms)
{
    struct time_text out = {"0s"};
    /* Days read better than weeks. */
    for (size_t i = 1; ms != 0 && i < COUNT_OF(UNITS); i++) {
        if (ms % UNITS[i].ms == 0) {
            snprintf(out.text, sizeof(out.text), "%" PRId64 "%s", ms / UNITS[i].ms,
                     UNITS[i].suffix);
            break;
        }
    }
    return out;
}

struct time_text duration_spell(int64_t ms)
{
    struct time_text out = duration_format(ms);
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        if (ms > UNITS[i].ms && ms % UNITS[i].ms == 0) {
            snprintf(out.text, sizeof(out.text), "%" PRId64 " %s", ms / UNITS[i].ms,
                     UNITS[i].plural);
            break;
        }
    }
    return out;
}

static int64_t unit_ms(const char *suffix, size_t length)
{
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        if (strlen(UNITS[i].suffix) == length && !strncasecmp(suffix, UNITS[i].suffix, length)) {
            return UNITS[i].ms;
        }
    }
    return 0;
}

bool duration_parse(int64_t *ms, const char *text)
{
    int64_t total = 0;
    do {
        if (!isdigit((unsigned char)*text)) {
            return false;
        }
        char *suffix = NULL;
        int64_t number = strtoll(text, &suffix, 10);
        size_t length = strcspn(suffix, "0123456789");
        int64_t unit = unit_ms(suffix, length);
        if (unit == 0 || number > (MAX_DURATION_MS - total) / unit) {
            return false;
        }
        total += number * unit;
        text = suffix + length;
    } while (*text != '\0');
    *ms = total;
    return true;
}

bool duration_is_ambiguous(const char *text, struct error *advice)
{
    int64_t ms = 0;
    if (text == NULL || !duration_parse(&ms, text)) {
        return false;
    }
    for (char *suffix = NULL; *text != '\0'; text = suffix + strcspn(suffix, "0123456789")) {
        int64_t number = strtoll(text, &suffix, 10);
        if (suffix[0] == 'M' && !isalpha((unsigned char)suffix[1])) {
            error_set(advice,
                      "%" PRId64 "M is ambiguous, since M counts minutes and not months; write "
                      "%" PRId64 "m for minutes, or %" PRId64 "d for months",
                      number, number, number * DAYS_PER_MONTH);
            return true;
        }
    }
    return false;
}

static bool parse_calendar(int64_t *seconds, const char *text)
{
    struct tm parts = {0};
    const char *rest = strptime(text, "%Y-%m-%d", &parts);
    if (rest != NULL && *rest != '\0' && strchr("Tt ", *rest) != NULL) {
        rest = strptime(rest + 1, "%H:%M:%S", &parts);
        if (rest != NULL && *rest == '.') {
            rest += 1 + strspn(rest + 1, "0123456789");
        }
        if (rest != NULL && *rest != '\0') {
            rest = strptime(rest, "%z", &parts);
        }
    }
    int day = parts.tm_mday;
    long offset = parts.tm_gmtoff;
    *seconds = timegm(&parts) - offset;
    /* timegm turns 30 February into a day of March. */
    return rest != NULL && *rest == '\0' && parts.tm_mday == day;
}

bool time_parse(int64_t *seconds, const char *text)
{
    int64_t ago = 0;
    if (duration_parse(&ago, text)) {
        *seconds = clock_seconds() - ago / MS_PER_SECOND;
        return true;
    }
    return parse_calendar(seconds, text);
}
