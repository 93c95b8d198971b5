/* Asks a registry what it holds for one child. Calls block. */
#pragma once

#include "csyncd/parent/epp/session.h"

/* Replaces `state` with the domain alone. PARENT_CONFLICT means that there is no such domain. */
enum parent_status epp_read_domain(struct epp_session *session, const struct name *child,
                                   struct epp_state *state, struct error *error);

/* Then adds `hosts` and the subordinate hosts that the domain names, if hosts are objects. */
enum parent_status epp_read_hosts(struct epp_session *session, const struct names *hosts,
                                  struct epp_state *state, struct error *error);
