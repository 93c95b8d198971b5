/* Running the engine from a command. */
#pragma once

#include "csyncd/cli/command.h"
#include "csyncd/engine/engine.h"
#include "db/lock.h"

/* Takes the database's lock and opens the database. The result is the lock's descriptor, or -1
 * with the cause logged. */
int applier_open(struct invocation *invocation, enum applier role);

/* Gives an engine that has not started its triggers. */
typedef void applier_setup(struct engine *engine, void *context);

/* Runs an engine to its end: on a scratch copy of the database for a dry run, else under the lock
 * and followed by the webhooks that are due. `setup` gets options->context. */
enum exit_status applier_run(struct invocation *invocation, const struct engine_options *options,
                             applier_setup *setup);
