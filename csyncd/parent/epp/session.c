#include "csyncd/parent/epp/session.h"

#include <string.h>
#include <strings.h>

#include "csyncd/parent/epp/command.h"
#include "csyncd/util/clock.h"

#define MINUTE_MS (60 * MS_PER_SECOND)

/* Registries lock an account after a few failed logins, and count commands by the minute. */
#define LOGIN_PAUSE_MS MINUTE_MS

/* No registry is known to end a session sooner. */
#define MIN_SESSION_LIFE_MS MINUTE_MS

#define LOGOUT_TIMEOUT_MS 500
#define MAX_PLAIN_PASSWORD 16 /* RFC 5730 §4 */

static void hang_up(struct epp_session *session)
{
    epp_connection_close(session->connection);
    session->connection = NULL;
}

static void pause_logins(struct epp_session *session, enum parent_status status,
                         const struct error *cause)
{
    session->pause.until = clock_steady_ms() + LOGIN_PAUSE_MS;
    session->pause.status = status;
    session->pause.cause = *cause;
}

bool epp_session_is_paused(const struct epp_session *session)
{
    return clock_steady_ms() < session->pause.until;
}

/* False if the response says that the server hangs up. */
static bool stays_open(struct epp_session *session, struct error *error)
{
    const struct epp_response *response = &session->response;
    if (response->code == EPP_CLOSING_OVER_LIMIT) {
        error_set(error,
                  "%s; the account %s pauses for %s (see epp-max-commands-per-minute and "
                  "epp-max-sessions)",
                  response->words.text, session->account->user, DURATION_TEXT(LOGIN_PAUSE_MS));
        pause_logins(session, PARENT_UNREACHABLE, error);
        return false;
    }
    return response->code < EPP_CLOSING || error_set(error, "%s", response->words.text);
}

/* Commands are evenly spaced, since a burst would end in a long wait in the middle of a change. */
static bool transmit(struct epp_session *session, struct buffer *frame, int64_t timeout,
                     struct error *error)
{
    struct epp_server *server = session->server;
    if (clock_steady_ms() < server->next_command) {
        cancel_wait(server->cancel, -1, 0, server->next_command);
    }
    int64_t deadline = clock_steady_ms() + timeout;
    bool answered = epp_connection_send(session->connection, frame, deadline, error) &&
                    epp_connection_receive(session->connection, frame, deadline, error);
    if (server->parent->epp_max_commands > 0) {
        server->next_command = clock_steady_ms() + MINUTE_MS / server->parent->epp_max_commands + 1;
    }
    return answered;
}

static bool exchange(struct epp_session *session, const char *command, const char *key,
                     int64_t timeout, struct error *error)
{
    /* Some registries never take an id twice, from any session or process: so 96 random bits. */
    struct digest random = digest_random();
    char transaction[MAX_EPP_TRANSACTION + 1];
    snprintf(transaction, sizeof(transaction), "csyncd-%.32s-%.24s", key, DIGEST_TEXT(&random));
    struct buffer frame = {0};
    epp_command_wrap(&frame, command, transaction);
    struct epp_response *response = &session->response;
    epp_response_free(response);
    bool answered =
        transmit(session, &frame, timeout, error) &&
        epp_parse_response(response, frame.data, frame.size, session->account->password, error);
    buffer_free(&frame);
    if (answered && response->transaction[0] != '\0' &&
        strcmp(response->transaction, transaction) != 0) {
        answered = error_set(error, "the registry answered another command");
        epp_response_free(response);
    }
    answered = answered && stays_open(session, error);
    if (!answered) {
        hang_up(session);
    }
    return answered;
}

void epp_session_close(struct epp_session *session)
{
    struct error ignored;
    if (session->connection != NULL) {
        epp_connection_ignore_cancel(session->connection);
        exchange(session, "<logout/>", "logout", LOGOUT_TIMEOUT_MS, &ignored);
        hang_up(session);
    }
    epp_response_free(&session->response);
}

static enum parent_status take_greeting(struct epp_session *session, const struct buffer *frame,
                                        struct error *error)
{
    if (epp_parse_greeting(&session->greeting, frame->data, frame->size, error)) {
        enum epp_hosts hosts = session->server->parent->epp_hosts;
        session->host_objects = hosts == EPP_HOSTS_BY_GREETING ? session->greeting.host_objects
                                                               : hosts == EPP_HOSTS_OBJECTS;
        return PARENT_OK;
    }
    /* A server that is full may say so in place of a greeting. */
    struct error ignored;
    bool closing =
        epp_parse_response(&session->response, frame->data, frame->size, NULL, &ignored) &&
        !stays_open(session, error);
    return closing ? PARENT_UNREACHABLE : PARENT_REFUSED;
}

static enum parent_status connect_and_greet(struct epp_session *session, struct error *error)
{
    const struct epp_server *server = session->server;
    struct tls_config tls = session->account->tls.client_cert_file != NULL ? session->account->tls
                                                                           : server->parent->tls;
    tls.ca_file = server->parent->tls.ca_file;
    int64_t deadline = clock_steady_ms() + server->parent->timeout;
    session->connection =
        epp_connection_open(server->parent, &tls, server->cancel, deadline, error);
    struct buffer frame = {0};
    enum parent_status status = PARENT_UNREACHABLE;
    if (session->connection != NULL &&
        epp_connection_receive(session->connection, &frame, deadline, error)) {
        status = take_greeting(session, &frame, error);
    }
    buffer_free(&frame);
    return status;
}

static bool has_long_password(const struct epp_session *session)
{
    return strlen(session->account->password) > MAX_PLAIN_PASSWORD;
}

static bool send_login(struct epp_session *session, struct error *error)
{
    struct epp_login login = {.user = session->account->user,
                              .password = session->account->password,
                              .language = session->greeting.language,
                              .host_service = session->host_objects && !session->omits_host_service,
                              .login_security =
                                  session->greeting.login_security && has_long_password(session)};
    struct buffer command = {0};
    epp_command_login(&command, &login);
    bool answered =
        exchange(session, buffer_text(&command), "login", session->server->parent->timeout, error);
    buffer_free(&command);
    return answered;
}

static enum parent_status authenticate(struct epp_session *session, struct error *error)
{
    bool answered = send_login(session, error);
    /* A server may have host objects, and yet take no login for more than it offers. */
    if (answered && session->response.code == EPP_NO_SUCH_SERVICE && session->host_objects &&
        !session->greeting.host_objects && !session->omits_host_service) {
        session->omits_host_service = true;
        answered = send_login(session, error);
    }
    unsigned code = session->response.code;
    if (answered && code == EPP_DONE) {
        session->is_new = true;
        session->believes_2201_until = 0;
        return PARENT_OK;
    }
    if (!answered && code != EPP_CLOSING_UNAUTHENTICATED) {
        return PARENT_UNREACHABLE;
    }
    error_set(error, "login as %s: %s%s", session->account->user, session->response.words.text,
              has_long_password(session) && !session->greeting.login_security
                  ? "; the password may be too long for a server without loginSec"
                  : "");
    pause_logins(session, PARENT_REFUSED, error);
    return PARENT_REFUSED;
}

enum parent_status epp_session_login(struct epp_session *session, struct error *error)
{
    epp_session_close(session);
    enum parent_status status = session->pause.status;
    if (epp_session_is_paused(session)) {
        *error = session->pause.cause;
    } else if ((status = connect_and_greet(session, error)) == PARENT_OK) {
        status = authenticate(session, error);
    }
    if (status != PARENT_OK) {
        hang_up(session);
        const struct parent_config *parent = session->server->parent;
        error_set(error, "EPP server %s port %u: %s", parent->epp_host, parent->epp_port,
                  error->text);
    }
    return status;
}

static bool send_command(struct epp_session *session, const char *command, const char *key,
                         struct error *error)
{
    bool answered = exchange(session, command, key, session->server->parent->timeout, error);
    /* This one is meant, so other registrars' domains need not cost a login each. */
    if (answered && session->is_new && session->response.code == EPP_NOT_AUTHORIZED) {
        session->believes_2201_until = clock_steady_ms() + MIN_SESSION_LIFE_MS;
    }
    session->is_new = false;
    return answered;
}

/* Some registries say 2201 where RFC 5730 has 2002. Either way the command was not carried out. */
static bool may_have_expired(const struct epp_session *session)
{
    return session->response.code == EPP_USE_ERROR ||
           (session->response.code == EPP_NOT_AUTHORIZED &&
            clock_steady_ms() >= session->believes_2201_until);
}

/* Servers drop idle sessions, so a kept one gets a second try. */
enum parent_status epp_session_query(struct epp_session *session, const char *command,
                                     struct error *error)
{
    if (session->connection != NULL && send_command(session, command, "read", error) &&
        !may_have_expired(session)) {
        return PARENT_OK;
    }
    enum parent_status status = epp_session_login(session, error);
    return status != PARENT_OK || send_command(session, command, "read", error)
               ? status
               : PARENT_UNREACHABLE;
}

static enum parent_status meaning_of(unsigned code)
{
    switch (code) {
    case EPP_DONE:
        return PARENT_OK;
    case EPP_ACTION_PENDING:
        return PARENT_PENDING;
    case EPP_STATUS_PROHIBITS:
        return PARENT_LOCKED;
    default:
        return code < EPP_FAILED ? PARENT_IN_DOUBT : PARENT_REFUSED;
    }
}

static enum parent_status send_step(struct epp_session *session, const char *command,
                                    const char *key, struct error *error)
{
    if (session->connection == NULL) {
        error_set(error, "the session has ended");
        return PARENT_IN_DOUBT;
    }
    bool answered = send_command(session, command, key, error);
    if (answered && may_have_expired(session)) {
        if (epp_session_login(session, error) != PARENT_OK) {
            return PARENT_UNREACHABLE;
        }
        answered = send_command(session, command, key, error);
    }
    if (!answered) {
        return PARENT_IN_DOUBT;
    }
    *error = session->response.words;
    return meaning_of(session->response.code);
}

enum parent_status epp_session_step(struct epp_session *session, const struct epp_step *step,
                                    const char *key, struct error *error)
{
    struct buffer command = {0};
    epp_command_step(&command, step, session->host_objects);
    enum parent_status status = send_step(session, buffer_text(&command), key, error);
    buffer_free(&command);
    error_set(error, "%s %s: %s", epp_step_name(step), name_format_dotless(&step->object).text,
              error->text);
    return status;
}

bool epp_session_is_of(const struct epp_session *session, const char *name)
{
    const struct epp_account_config *account = session->account;
    return strcasecmp(account->user, name) == 0 ||
           (account->registrar != NULL && strcasecmp(account->registrar, name) == 0);
}

bool epp_session_was_denied(const struct epp_session *session)
{
    return session->connection != NULL && session->response.code == EPP_NOT_AUTHORIZED;
}

void epp_session_explain_denial(const struct epp_session *session, const char *sponsor,
                                struct error *error)
{
    if (epp_session_was_denied(session) && !epp_session_is_of(session, sponsor)) {
        error_set(error,
                  "no usable EPP account: the sponsor \"%s\" has no epp-account, and %s may not "
                  "act for it: %s",
                  sponsor, session->account->user, error->text);
    }
}
