/* The members of a result that say where a child's servers differ, from one another or from the
 * parent's DS set. Both add nothing to an ordinary result. */
#pragma once

#include "csyncd/report/json.h"
#include "policy/facts.h"

/* Sets "comparison" if the servers that answered disagree, or the rules have found that their
 * serials do. */
void discord_compare(json_t *result, const struct observations *polled, bool serials_differ);

/* Sets the server's "keys" and the result's "ds" if its DNSKEY set did not validate. */
void discord_show_keys(json_t *result, json_t *server, const struct observation *observation,
                       const struct delegation *delegation);
