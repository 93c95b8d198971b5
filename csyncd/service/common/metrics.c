#include "csyncd/service/common/metrics.h"

#include <inttypes.h>

#include "csyncd/service/common/trigger.h"
#include "csyncd/util/clock.h"
#include "db/audit.h"
#include "db/parents.h"
#include "db/pending.h"

#define STATUS_COUNT 600

static _Atomic int64_t responses[STATUS_COUNT];
static _Atomic bool reload_failed;

void metrics_count_response(unsigned status)
{
    responses[status % STATUS_COUNT]++;
}

void metrics_note_reload(bool succeeded)
{
    reload_failed = !succeeded;
}

static double seconds(int64_t ms)
{
    return (double)ms / MS_PER_SECOND;
}

static void declare(struct buffer *out, const char *name, const char *type, const char *help)
{
    buffer_printf(out, "# HELP csyncd_%s %s\n# TYPE csyncd_%s %s\n", name, help, name, type);
}

static void single(struct buffer *out, const char *name, const char *type, const char *help,
                   double value)
{
    declare(out, name, type, help);
    buffer_printf(out, "csyncd_%s %.15g\n", name, value);
}

static void write_histogram(struct buffer *out, const char *name, const char *help,
                            const struct histogram *histogram)
{
    declare(out, name, "histogram", help);
    int64_t count = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        count += histogram->buckets[i];
        buffer_printf(out, "csyncd_%s_bucket{le=\"%g\"} %" PRId64 "\n", name,
                      seconds(HISTOGRAM_BOUNDS[i]), count);
    }
    count += histogram->buckets[HISTOGRAM_BUCKETS];
    buffer_printf(out, "csyncd_%s_bucket{le=\"+Inf\"} %" PRId64 "\n", name, count);
    buffer_printf(out, "csyncd_%s_sum %.15g\n", name, seconds(histogram->sum_ms));
    buffer_printf(out, "csyncd_%s_count %" PRId64 "\n", name, count);
}

/* Every possible pair is there from the start, so that an alert sees its first increase. */
static void write_results(struct buffer *out, const struct engine_stats *stats)
{
    declare(out, "results_total", "counter", "Polls, by outcome and reason.");
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        bool has_reasons = false;
        for (enum reason reason = REASON_COUNT; reason-- > REASON_NONE;) {
            if (reason != REASON_NONE ? reason_outcome(reason) == outcome : !has_reasons) {
                has_reasons = true;
                buffer_printf(
                    out, "csyncd_results_total{outcome=\"%s\",reason=\"%s\"} %" PRId64 "\n",
                    outcome_name(outcome), reason != REASON_NONE ? reason_name(reason) : "",
                    stats->results[outcome][reason]);
            }
        }
    }
}

static void write_requests(struct buffer *out)
{
    declare(out, "triggers_total", "counter", "Requests for a poll, by what became of them.");
    for (enum trigger_channel channel = 0; channel < CHANNEL_COUNT; channel++) {
        for (enum trigger_end end = 0; end < TRIGGER_END_COUNT; end++) {
            buffer_printf(out, "csyncd_triggers_total{channel=\"%s\",result=\"%s\"} %" PRId64 "\n",
                          trigger_channel_name(channel), trigger_end_name(end),
                          trigger_count(channel, end));
        }
    }
    declare(out, "http_responses_total", "counter", "HTTP responses, by status code.");
    for (unsigned status = 0; status < STATUS_COUNT; status++) {
        if (responses[status] > 0 || status == 200) {
            buffer_printf(out, "csyncd_http_responses_total{code=\"%u\"} %" PRId64 "\n", status,
                          responses[status]);
        }
    }
}

void metrics_write_counters(struct buffer *out, const struct engine_stats *stats)
{
    declare(out, "build_info", "gauge", "The version of csyncd.");
    buffer_printf(out, "csyncd_build_info{version=\"" CSYNCD_VERSION "\"} 1\n");
    write_results(out, stats);
    write_histogram(out, "poll_duration_seconds", "How long polls took.", &stats->poll_duration);
    write_histogram(out, "backend_duration_seconds", "How long calls to a parent's backend took.",
                    &stats->backend_duration);
    single(out, "polls_in_flight", "gauge", "Children that are being polled.",
           (double)stats->polls_in_flight);
    single(out, "triggers_waiting", "gauge", "Triggers whose poll has not ended.",
           (double)stats->triggers_waiting);
    single(out, "queue_lag_seconds", "gauge", "How late the last routine poll started.",
           seconds(stats->queue_lag_ms));
    single(out, "database_errors_total", "counter", "Transactions that failed.",
           (double)stats->database.errors);
    single(out, "database_failing", "gauge", "Whether the last transaction failed.",
           stats->database.failing);
    single(out, "config_last_reload_successful", "gauge",
           "Whether the daemon took its configuration when it last read it.", !reload_failed);
    write_requests(out);
}

enum {
    GAUGE_CHILDREN,
    GAUGE_UP,
    GAUGE_HELD,
    GAUGE_AGE,
    GAUGE_HALTED,
    GAUGE_FILE_UP,
    GAUGE_FILE_HELD,
    GAUGE_COUNT,
};

static const struct {
    const char *name;
    const char *help;
} PARENT_GAUGES[GAUGE_COUNT] = {
    {"children", "Delegations in the parent's inventory."},
    {"parent_up", "Whether the last refresh of the inventory succeeded."},
    {"inventory_held", "Whether a refresh that lost many delegations awaits the operator."},
    {"inventory_age_seconds", "Time since the inventory was last known to be current."},
    {"parent_halted", "Whether nothing is sent to the parent until the operator accepts."},
    {"registrations_up", "Whether the registrations file was taken when it was last read."},
    {"registrations_held", "Whether a registrations file that lost many rows awaits the operator."},
};

static void write_parent(struct buffer samples[GAUGE_COUNT], struct db *db,
                         const struct parent_config *config)
{
    struct db_parent parent;
    struct db_parent file;
    db_parent_find(db, &config->zone, &parent);
    db_parent_registrations(db, parent.id, &file);
    bool loaded = parent.refreshed_at != 0;
    const double values[GAUGE_COUNT] = {
        [GAUGE_CHILDREN] = (double)parent.children,
        [GAUGE_UP] = loaded && parent.error[0] == '\0',
        [GAUGE_HELD] = parent.held != NOT_HELD,
        [GAUGE_AGE] = seconds(clock_wall_ms() - parent.refreshed_at),
        [GAUGE_HALTED] = parent.halted[0] != '\0',
        [GAUGE_FILE_UP] = file.refreshed_at != 0 && file.error[0] == '\0',
        [GAUGE_FILE_HELD] = file.held != NOT_HELD,
    };
    struct name_text name = name_format(&config->zone);
    for (size_t gauge = 0;
         gauge < (config->registrations_file != NULL ? GAUGE_COUNT : GAUGE_FILE_UP); gauge++) {
        if (gauge == GAUGE_AGE && !loaded) {
            continue;
        }
        buffer_printf(&samples[gauge], "csyncd_%s{parent=\"", PARENT_GAUGES[gauge].name);
        /* Of what a label has to escape, a name's text can hold only the backslash. */
        for (const char *at = name.text; *at != '\0'; at++) {
            buffer_printf(&samples[gauge], *at == '\\' ? "\\%c" : "%c", *at);
        }
        buffer_printf(&samples[gauge], "\"} %.15g\n", values[gauge]);
    }
}

void metrics_write_stored(struct buffer *out, const struct config *config, struct db *db)
{
    struct buffer samples[GAUGE_COUNT] = {0};
    FOR_EACH (parent, &config->parents) {
        write_parent(samples, db, parent);
    }
    for (size_t gauge = 0; gauge < GAUGE_COUNT; gauge++) {
        declare(out, PARENT_GAUGES[gauge].name, "gauge", PARENT_GAUGES[gauge].help);
        buffer_printf(out, "%s", buffer_text(&samples[gauge]));
        buffer_free(&samples[gauge]);
    }
    single(out, "pending_changes", "gauge", "Changes that wait for approval.",
           (double)db_pending_count_waiting(db));
    single(out, "audit_entries_total", "counter", "Entries ever added to the audit log.",
           (double)db_audit_last_id(db));
}
