/* The end of a backend call about a journal entry goes in. The entry, the child's history, the
 * result and the audit entry are stored together, in the caller's write transaction. */
#pragma once

#include "csyncd/engine/journal.h"

enum poll_event settle_call(const struct subject *subject, struct conclusion *conclusion,
                            const struct db_journal *entry, const struct backend_call *call,
                            const struct conflicts *conflicts);
