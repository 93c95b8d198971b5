#include "csyncd/service/console/chart.h"

#include "csyncd/service/console/parts.h"
#include "csyncd/util/clock.h"
#include "db/tallies.h"

#define HOURS_SHOWN 48
#define DAYS_SHOWN 30
#define HOURS_PER_DAY 24
#define BAR_STEP 10
#define BAR_WIDTH 8
#define HEIGHT 1000
#define MIN_BAR_HEIGHT 8

/* Nearly all polls are quiet ones, which on one scale would flatten the rest. */
static const enum outcome NOTABLE[] = {OUTCOME_APPLIED,  OUTCOME_WOULD_APPLY, OUTCOME_PENDING,
                                       OUTCOME_DEFERRED, OUTCOME_REFUSED,     OUTCOME_FAILED,
                                       OUTCOME_NONE};
static const enum outcome QUIET[] = {OUTCOME_IN_SYNC, OUTCOME_NO_CSYNC, OUTCOME_SKIPPED,
                                     OUTCOME_NONE};

struct series {
    int bars;
    int hours_per_bar;
    int64_t first_hour;
    int64_t polls[HOURS_SHOWN][OUTCOME_COUNT];
    int64_t totals[OUTCOME_COUNT];
};

static void read_series(struct series *series, struct db *db, bool by_day)
{
    series->bars = by_day ? DAYS_SHOWN : HOURS_SHOWN;
    series->hours_per_bar = by_day ? HOURS_PER_DAY : 1;
    int64_t last_bar = clock_seconds() / SECONDS_PER_HOUR / series->hours_per_bar;
    series->first_hour = (last_bar - series->bars + 1) * series->hours_per_bar;
    for (int hour = 0; hour < series->bars * series->hours_per_bar; hour++) {
        int64_t polls[OUTCOME_COUNT];
        db_tallies_read(db, series->first_hour + hour, polls);
        for (size_t outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
            series->polls[hour / series->hours_per_bar][outcome] += polls[outcome];
            series->totals[outcome] += polls[outcome];
        }
    }
}

static struct time_text start_of(const struct series *series, int bar)
{
    return time_format((series->first_hour + (int64_t)bar * series->hours_per_bar) *
                       SECONDS_PER_HOUR);
}

/* The first of 2, 4, 6, 8, 10, 20, 40… that no bar exceeds. */
static int64_t scale_for(const struct series *series, const enum outcome *outcomes)
{
    int64_t highest = 1;
    for (int bar = 0; bar < series->bars; bar++) {
        int64_t sum = 0;
        for (const enum outcome *outcome = outcomes; *outcome != OUTCOME_NONE; outcome++) {
            sum += series->polls[bar][*outcome];
        }
        highest = sum > highest ? sum : highest;
    }
    int64_t step = 2;
    while (highest > 5 * step) {
        step *= 10;
    }
    return (highest + step - 1) / step * step;
}

static void write_bar(struct buffer *out, const struct series *series, int bar,
                      const enum outcome *outcomes, int64_t scale)
{
    int64_t top = HEIGHT;
    for (const enum outcome *outcome = outcomes; *outcome != OUTCOME_NONE; outcome++) {
        int64_t polls = series->polls[bar][*outcome];
        if (polls == 0) {
            continue;
        }
        int64_t height = polls * HEIGHT / scale;
        height = height > MIN_BAR_HEIGHT ? height : MIN_BAR_HEIGHT;
        top -= height;
        HTML(out,
             "<rect class=\"%s\" x=\"%d\" y=\"%" PRId64 "\" width=\"%d\" height=\"%" PRId64 "\">"
             "<title>%" PRId64 " %s, from %s</title></rect>",
             outcome_name(*outcome), bar * BAR_STEP + 1, top, BAR_WIDTH, height, polls,
             outcome_name(*outcome), start_of(series, bar).text);
    }
}

static void write_plot(struct buffer *out, const struct series *series,
                       const enum outcome *outcomes, const char *style, const char *title)
{
    HTML(out, "<ul class=\"legend\">");
    for (const enum outcome *outcome = outcomes; *outcome != OUTCOME_NONE; outcome++) {
        HTML(out, "<li class=\"%s\"><a href=\"/children?outcome=%s\">%s</a> <b>",
             outcome_name(*outcome), outcome_name(*outcome), outcome_name(*outcome));
        part_count(out, series->totals[*outcome]);
        HTML(out, "</b></li>");
    }
    int64_t scale = scale_for(series, outcomes);
    HTML(out, "</ul><div class=\"plot %s\"><div class=\"scale\"><span>", style);
    part_count(out, scale);
    HTML(out,
         "</span><span>0</span></div><svg viewBox=\"0 0 %d %d\" preserveAspectRatio=\"none\" "
         "role=\"img\" aria-label=\"%s\">",
         series->bars * BAR_STEP, HEIGHT, title);
    for (int bar = 0; bar < series->bars; bar++) {
        write_bar(out, series, bar, outcomes, scale);
    }
    HTML(out, "</svg></div>");
}

void chart_write(struct buffer *out, struct db *db, bool by_day)
{
    struct series series = {0};
    read_series(&series, db, by_day);
    write_plot(out, &series, NOTABLE, "tall", "Polls that found something to do");
    write_plot(out, &series, QUIET, "low", "Polls that found nothing to do");
    HTML(out, "<div class=\"span\">");
    part_time(out, start_of(&series, 0).text);
    HTML(out, "<span>now</span></div>");
}
