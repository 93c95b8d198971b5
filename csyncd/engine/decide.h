/* Observations go in; a stored result or a journalled change comes out. Reading the state,
 * deciding and storing are one transaction, so that no lock or rejection can be missed. */
#pragma once

#include "csyncd/child/fetch.h"
#include "csyncd/engine/journal.h"

/* `traced` is what the resolver has found so far for POLL_UNTRACED. With `probed`, a dry run does
 * not ask the backend. */
enum poll_event decide_child(const struct subject *subject, struct facts *facts,
                             const struct fetch *fetch, const struct neighbours *traced,
                             bool probed, struct conclusion *conclusion, struct db_journal *entry);

/* Starts the trial of the new servers that POLL_UNTRIED asks for, unless the database fails. */
bool decide_start_trials(const struct subject *subject, struct fetch *fetch,
                         const struct change *change);
