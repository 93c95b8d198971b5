/* What a NOTIFY brings about: a poll and, if that ends in an error, a report. */
#pragma once

#include "csyncd/service/common/trigger.h"
#include "csyncd/service/notify/message.h"

/* Appends the reply, unless there is to be none. */
void notify_act(const struct trigger_gate *gate, struct db *db, const struct address *source,
                const uint8_t *wire, size_t size, struct buffer *reply);
