/* An audit entry goes in, and the change that undoes it is journalled. It runs in a write
 * transaction. */
#pragma once

#include "csyncd/engine/journal.h"

enum poll_event revert_entry(const struct subject *subject, struct facts *facts,
                             struct conclusion *conclusion, struct db_journal *entry);
