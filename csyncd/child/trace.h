/* Finds the zones of hosts, and those zones' name servers, through the resolver. */
#pragma once

#include "csyncd/dns/resolver.h"
#include "policy/model/neighbour.h"

/* Adds one neighbour for each host, of which there must be some, and those without an address to
 * `unresolved`. Then it posts `done` to `home`.
 */
void trace_hosts(struct resolver *resolver, const struct names *hosts, struct neighbours *found,
                 struct names *unresolved, bool urgent, struct mailbox *home, task *done,
                 void *context);
