/* Where a child's DNSKEY set did not validate: the parent's DS set beside the child's keys. */
#pragma once

#include "csyncd/report/result.h"
#include "csyncd/service/console/html.h"

/* `present` is the DS set as it is now, or NULL to show that of the poll. It writes nothing for
 * any other result. */
void keys_write(struct buffer *out, const json_t *result, const struct records *present);
