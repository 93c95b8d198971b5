/* A parent's EPP accounts: which one serves a child, and which have a session open. */
#pragma once

#include "csyncd/parent/epp/session.h"

struct epp_accounts;

/* Connects to nothing yet. Both arguments must outlive the result. */
struct epp_accounts *epp_accounts_open(const struct parent_config *parent,
                                       const struct cancel *cancel);

/* Logs in with each account, up to the first that fails. */
bool epp_accounts_check(struct epp_accounts *accounts, struct error *error);

/* Like epp_read_domain, with the account that is to change the child. On PARENT_OK, `session` is
 * that account's, for use until the next call. `registrar` is NULL or "" if it is not known. */
enum parent_status epp_accounts_choose(struct epp_accounts *accounts, const struct name *child,
                                       const char *registrar, struct epp_session **session,
                                       struct epp_state *state, struct error *error);

void epp_accounts_close(struct epp_accounts *accounts);
