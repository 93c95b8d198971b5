/* One login to an EPP registry, made when it is needed and kept. Calls block. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/epp/connection.h"
#include "csyncd/parent/epp/plan.h"
#include "csyncd/parent/epp/reply.h"

/* Set the first two, and zero the rest. */
struct epp_session {
    const struct parent_config *parent;
    const struct cancel *cancel;
    struct epp_connection *connection; /* NULL unless logged in */
    struct epp_greeting greeting;
    struct epp_response response; /* to the last command */
    uint64_t commands;
    struct error refusal; /* of the last login, which is not tried again until `refused_until` */
    int64_t refused_until;
};

/* Logs out if need be, and in afresh. */
enum parent_status epp_session_login(struct epp_session *session, struct error *error);

/* Replaces `state` with the child, `hosts` and the subordinate hosts that the child names. It gives
 * PARENT_CONFLICT if there is no such domain. */
enum parent_status epp_session_read(struct epp_session *session, const struct name *child,
                                    const struct names *hosts, struct epp_state *state,
                                    struct error *error);

/* Sends one step. `key` goes into the transaction id, so that the registry's log can be matched to
 * the journal. Unless the step is in doubt, session->response has the code. */
enum parent_status epp_session_step(struct epp_session *session, const struct epp_step *step,
                                    const char *key, struct error *error);

void epp_session_close(struct epp_session *session);
