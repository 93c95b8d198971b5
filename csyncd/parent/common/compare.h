/* Holds what a backend has read from the parent against a change. `present` may have more records
 * than the change covers. */
#pragma once

#include "csyncd/parent/common/backend.h"

/* change_hosts(), and those that have only glue in the change, as when a part is undone. The
 * caller frees them. */
struct names compare_hosts(const struct change *change);

/* Whether the NS set and the glue of the change's hosts are those of change->before. */
bool compare_delegation(const struct change *change, const struct records *present,
                        struct error *error);

/* Likewise for the DS set. */
bool compare_ds(const struct change *change, const struct records *present, struct error *error);

/* PARENT_OK, PARENT_UNTOUCHED or PARENT_CONFLICT, as for a backend's `recover`. Only the glue that
 * a side's own NS set needs counts: registries keep a host that left if others use it, and may
 * drop one that nothing names. */
enum parent_status compare_sides(const struct change *change, const struct records *present,
                                 struct error *error);

/* The end of a write that the parent accepted, from what `recover` then said. */
enum parent_status compare_read_back(enum parent_status recovered, struct error *error);

/* The end of a backend's `read`: replaces `records` with the NS and glue of `present`, or gives
 * PARENT_CONFLICT if that has no NS set. */
enum parent_status compare_take(const struct name *child, const struct records *present,
                                struct records *records, struct error *error);
