/* One account's login to an EPP registry, made when it is needed and kept. Calls block. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/epp/connection.h"
#include "csyncd/parent/epp/plan.h"
#include "csyncd/parent/epp/reply.h"

/* What the sessions of one parent share. */
struct epp_server {
    const struct parent_config *parent;
    const struct cancel *cancel;
    int64_t next_command; /* the earliest time for one, under epp-max-commands-per-minute */
};

/* Set the first two, and zero the rest. */
struct epp_session {
    struct epp_server *server;
    const struct epp_account_config *account;
    struct epp_connection *connection; /* NULL unless logged in */
    struct epp_greeting greeting;
    bool host_objects;
    bool omits_host_service;      /* the server turned down a login that named it */
    struct epp_response response; /* to the last command */
    bool is_new;                  /* nothing has been sent since the login */
    int64_t believes_2201_until;
    struct {
        int64_t until;
        enum parent_status status;
        struct error cause;
    } pause; /* a time without logins, and what they give instead */
};

/* Logs out if need be, and in afresh. */
enum parent_status epp_session_login(struct epp_session *session, struct error *error);

bool epp_session_is_paused(const struct epp_session *session);

/* Sends a command that changes nothing, logging in if need be. PARENT_OK for any response, which is
 * then in session->response. */
enum parent_status epp_session_query(struct epp_session *session, const char *command,
                                     struct error *error);

/* Sends one step. `key` goes into the transaction id, so that the registry's log can be matched to
 * the journal. Unless the step is in doubt or was not sent, session->response has the code. */
enum parent_status epp_session_step(struct epp_session *session, const struct epp_step *step,
                                    const char *key, struct error *error);

/* Whether the account goes by this name, as its registrar or as its user. */
bool epp_session_is_of(const struct epp_session *session, const char *name);

/* Whether the last command got 2201. */
bool epp_session_was_denied(const struct epp_session *session);

/* If it did, and the account is not the domain's sponsor's, puts that before the error. */
void epp_session_explain_denial(const struct epp_session *session, const char *sponsor,
                                struct error *error);

/* Logs out. The session can be used again, and keeps its pause. */
void epp_session_close(struct epp_session *session);
