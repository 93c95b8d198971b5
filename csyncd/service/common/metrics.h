/* The Prometheus text format. docs/api.md lists the metrics. No label names a child. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/engine/stats.h"
#include "db/db.h"

#define METRICS_TYPE "text/plain; version=0.0.4; charset=utf-8"

/* Counts an HTTP response. */
void metrics_count_response(unsigned status);

void metrics_note_reload(bool succeeded);

/* What is counted in memory. */
void metrics_write_counters(struct buffer *out, const struct engine_stats *stats);

/* What the database has, in the caller's transaction. Its cost does not grow with the children. */
void metrics_write_stored(struct buffer *out, const struct config *config, struct db *db);
