/* The pipeline that `scan`, `check`, `revert` and the daemon all run: it keeps the inventories,
 * schedules children, has them fetched, decides, and journals, writes and audits changes. */
#pragma once

#include "csyncd/engine/options.h"
#include "csyncd/engine/stats.h"
#include "db/requests.h"

struct engine;

/* Called once, by engine_run or engine_free. The result is borrowed, and NULL if there is none: the
 * name is no child, its parent cannot be read, or the engine is stopping. */
typedef void engine_answer(void *context, const json_t *result);

/* The caller holds the database's lock. The first three arguments must outlive the engine, which
 * alone uses `db` until then. NULL on failure. */
struct engine *engine_new(const struct config *config, struct db *db, struct engine_stats *stats,
                          const struct engine_options *options, struct error *error);

/* Runs on the calling thread. False if a parent or the database failed, which was logged. */
bool engine_run(struct engine *engine);
void engine_free(struct engine *engine);

/* Any thread may call the rest, at any time before engine_free. */

/* Whether each parent's children are known, or a first try at reading it has failed. */
bool engine_knows_children(const struct engine *engine);

/* Makes engine_run return within about three seconds, with writes finished or in the journal.
 * engine_free then gives every answer that is owed, and triggered polls are kept for the next run.
 */
void engine_stop(struct engine *engine);

/* Polls the child at all its servers, ahead of routine polls. If it is being polled already,
 * another poll follows. `answer` may be NULL. False, and `answer` is never called, if too many
 * triggers wait or the engine is stopping. */
bool engine_trigger(struct engine *engine, const struct name *child, const char *trigger,
                    engine_answer *answer, void *context);

/* Likewise for any request, such as one to undo the applied change of an audit entry. */
bool engine_submit(struct engine *engine, const struct db_request *wish, engine_answer *answer,
                   void *context);

/* Has the resolver ask for this name's TXT records, as an error report of RFC 9567. */
void engine_send_report(struct engine *engine, const struct name *report);
