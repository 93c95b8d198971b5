/* Polls over time, as stacked bars in SVG. */
#pragma once

#include "db/db.h"
#include "policy/base/buffer.h"

/* The last 30 days by day, or else the last 48 hours by hour. */
void chart_write(struct buffer *out, struct db *db, bool by_day);
