/* Tells receivers of changed results, at least once; see docs/webhooks.md.
 *
 * The audit log has one entry for each change of a child's result. Matching entries are copied to
 * the outbox, and stay there until the receiver has acknowledged them. One thread has a request
 * under way to each receiver at once. */
#pragma once

#include "csyncd/config/config.h"

struct webhooks;

/* Call it while holding the database's lock and before the engine runs: a new webhook hears of
 * what follows, and one that is no longer configured is forgotten. It opens a connection of its
 * own. `config` must outlive the result, which is NULL on failure. */
struct webhooks *webhooks_open(const struct config *config, struct error *error);

/* Delivers in a thread of its own until webhooks_close. */
bool webhooks_start(struct webhooks *webhooks, struct error *error);

/* Instead of a thread: returns when nothing more is due. False if the database failed, which was
 * logged. A receiver's failure is only a warning. */
bool webhooks_deliver_due(struct webhooks *webhooks);

/* Returns within about a second. Takes NULL too. */
void webhooks_close(struct webhooks *webhooks);
