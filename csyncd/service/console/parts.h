/* Pieces of a result, an audit entry or a pending change that several pages show. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/report/result.h"
#include "csyncd/service/console/html.h"

/* From RFC 3339 text, which may be NULL. */
void part_time(struct buffer *out, const char *time);

/* With thin spaces between thousands. */
void part_count(struct buffer *out, int64_t count);

/* A link to the child's page. NULL writes nothing. */
void part_child(struct buffer *out, const char *child);

/* The outcome and reason, or the event of an entry that has none. */
void part_badge(struct buffer *out, const json_t *result);

/* The outcome in plain words, with the detail and any notes. */
void part_verdict(struct buffer *out, const struct config *config, const json_t *result);

/* The delegation's records, marked as in a diff. Nothing if the result is about no change. */
void part_diff(struct buffer *out, const json_t *result);

/* The parent's records beside the child's. `present` is what the parent has now, or NULL to show
 * what it had at the poll, and then nothing if the result has no "before". */
void part_sides(struct buffer *out, const json_t *result, const struct records *present);

void part_servers(struct buffer *out, const json_t *result);
