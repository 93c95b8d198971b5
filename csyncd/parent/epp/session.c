#include "csyncd/parent/epp/session.h"

#include <inttypes.h>
#include <string.h>

#include "csyncd/parent/epp/command.h"
#include "csyncd/util/clock.h"

/* Registries lock an account after a few failed logins, and a sweep may have many changes. */
#define LOGIN_PAUSE_MS (60 * MS_PER_SECOND)
#define LOGOUT_TIMEOUT_MS 500
#define MAX_KEY_IN_TRANSACTION 36

static void hang_up(struct epp_session *session)
{
    epp_connection_close(session->connection);
    session->connection = NULL;
}

static bool exchange(struct epp_session *session, const char *command, const char *key,
                     int64_t timeout, struct error *error)
{
    char transaction[MAX_EPP_TRANSACTION + 1];
    snprintf(transaction, sizeof(transaction), "csyncd-%.*s-%" PRIu64, MAX_KEY_IN_TRANSACTION, key,
             ++session->commands);
    struct buffer frame = {0};
    epp_command_wrap(&frame, command, transaction);
    int64_t deadline = clock_steady_ms() + timeout;
    struct epp_response *response = &session->response;
    epp_response_free(response);
    bool answered = epp_connection_send(session->connection, &frame, deadline, error) &&
                    epp_connection_receive(session->connection, &frame, deadline, error) &&
                    epp_parse_response(response, frame.data, frame.size,
                                       session->parent->epp_default.password, error);
    buffer_free(&frame);
    if (answered && response->transaction[0] != '\0' &&
        strcmp(response->transaction, transaction) != 0) {
        answered = error_set(error, "the registry answered another command");
        epp_response_free(response);
    }
    if (answered && response->code >= EPP_CLOSING) {
        answered = error_set(error, "%s", response->words.text);
    }
    if (!answered) {
        hang_up(session);
    }
    return answered;
}

static void log_out(struct epp_session *session)
{
    struct error ignored;
    if (session->connection != NULL) {
        epp_connection_ignore_cancel(session->connection);
        exchange(session, "<logout/>", "logout", LOGOUT_TIMEOUT_MS, &ignored);
        hang_up(session);
    }
}

static enum parent_status connect_and_greet(struct epp_session *session, struct error *error)
{
    int64_t deadline = clock_steady_ms() + session->parent->timeout;
    session->connection = epp_connection_open(session->parent, session->cancel, deadline, error);
    struct buffer frame = {0};
    enum parent_status status = PARENT_UNREACHABLE;
    if (session->connection != NULL &&
        epp_connection_receive(session->connection, &frame, deadline, error)) {
        status = epp_parse_greeting(&session->greeting, frame.data, frame.size, error)
                     ? PARENT_OK
                     : PARENT_REFUSED;
    }
    buffer_free(&frame);
    return status;
}

static enum parent_status send_login(struct epp_session *session, struct error *error)
{
    const struct parent_config *parent = session->parent;
    struct buffer command = {0};
    epp_command_login(&command, parent->epp_default.user, parent->epp_default.password,
                      session->greeting.language, session->greeting.host_objects);
    bool answered = exchange(session, buffer_text(&command), "login", parent->timeout, error);
    buffer_free(&command);
    unsigned code = session->response.code;
    if (answered && code == EPP_DONE) {
        return PARENT_OK;
    }
    if (!answered && code != EPP_CLOSING_UNAUTHENTICATED) {
        return PARENT_UNREACHABLE;
    }
    error_set(error, "login as %s: %s", parent->epp_default.user, session->response.words.text);
    session->refusal = *error;
    session->refused_until = clock_steady_ms() + LOGIN_PAUSE_MS;
    return PARENT_REFUSED;
}

enum parent_status epp_session_login(struct epp_session *session, struct error *error)
{
    log_out(session);
    enum parent_status status = PARENT_REFUSED;
    if (clock_steady_ms() < session->refused_until) {
        *error = session->refusal;
    } else if ((status = connect_and_greet(session, error)) == PARENT_OK) {
        status = send_login(session, error);
    }
    if (status != PARENT_OK) {
        hang_up(session);
        error_set(error, "EPP server %s port %u: %s", session->parent->epp_host,
                  session->parent->epp_port, error->text);
    }
    return status;
}

/* PARENT_OK for any response. Servers drop idle sessions, so a kept one gets a second try. */
static enum parent_status query(struct epp_session *session,
                                void (*build)(struct buffer *, const struct name *),
                                const struct name *object, struct error *error)
{
    struct buffer command = {0};
    build(&command, object);
    const char *text = buffer_text(&command);
    int64_t timeout = session->parent->timeout;
    enum parent_status status = PARENT_OK;
    if (session->connection == NULL || !exchange(session, text, "read", timeout, error) ||
        session->response.code == EPP_USE_ERROR) {
        status = epp_session_login(session, error);
        if (status == PARENT_OK && !exchange(session, text, "read", timeout, error)) {
            status = PARENT_UNREACHABLE;
        }
    }
    buffer_free(&command);
    return status;
}

static bool succeeded(const struct epp_session *session, struct error *error)
{
    return session->response.code == EPP_DONE ||
           error_set(error, "%s", session->response.words.text);
}

static enum parent_status fail(enum parent_status status, const char *command,
                               const struct name *object, struct error *error)
{
    error_set(error, "%s %s: %s", command, name_format_dotless(object).text, error->text);
    return status;
}

static enum parent_status check_host(struct epp_session *session, const struct name *host,
                                     struct epp_state *state, struct error *error)
{
    enum parent_status status = query(session, epp_command_host_check, host, error);
    if (status == PARENT_OK && !(succeeded(session, error) &&
                                 epp_read_host_check(state, host, &session->response, error))) {
        return fail(PARENT_REFUSED, "host:check", host, error);
    }
    return status;
}

static enum parent_status read_host(struct epp_session *session, const struct name *host,
                                    struct epp_state *state, struct error *error)
{
    enum parent_status status = query(session, epp_command_host_info, host, error);
    if (status != PARENT_OK || session->response.code == EPP_NO_SUCH_OBJECT) {
        return status;
    }
    /* Another registrar's host may be hidden, and outside the child only its existence matters. */
    if (session->response.code != EPP_DONE && !name_is_within(host, &state->child)) {
        return check_host(session, host, state, error);
    }
    return succeeded(session, error) && epp_read_host_info(state, host, &session->response, error)
               ? PARENT_OK
               : fail(PARENT_REFUSED, "host:info", host, error);
}

static enum parent_status read_hosts(struct epp_session *session, const struct names *hosts,
                                     struct epp_state *state, struct error *error)
{
    struct names named = records_hosts(&state->records);
    struct names wanted = {0};
    FOR_EACH (host, &named) {
        names_add(name_is_within(host, &state->child) ? &wanted : &state->hosts, host);
    }
    FOR_EACH (host, hosts) {
        names_add(&wanted, host);
    }
    enum parent_status status = PARENT_OK;
    FOR_EACH (host, &wanted) {
        if (status == PARENT_OK && !names_contain(&state->hosts, host)) {
            status = read_host(session, host, state, error);
        }
    }
    names_free(&wanted);
    names_free(&named);
    return status;
}

enum parent_status epp_session_read(struct epp_session *session, const struct name *child,
                                    const struct names *hosts, struct epp_state *state,
                                    struct error *error)
{
    epp_state_free(state);
    enum parent_status status = query(session, epp_command_domain_info, child, error);
    if (status != PARENT_OK) {
        return status;
    }
    *state = (struct epp_state){.child = *child, .host_objects = session->greeting.host_objects};
    if (!succeeded(session, error) || !epp_read_domain_info(state, &session->response, error)) {
        bool gone = session->response.code == EPP_NO_SUCH_OBJECT;
        return fail(gone ? PARENT_CONFLICT : PARENT_REFUSED, "domain:info", child, error);
    }
    return state->host_objects ? read_hosts(session, hosts, state, error) : PARENT_OK;
}

static enum parent_status meaning_of(unsigned code)
{
    switch (code) {
    case EPP_ACTION_PENDING:
        return PARENT_PENDING;
    case EPP_STATUS_PROHIBITS:
        return PARENT_LOCKED;
    default:
        return code < EPP_FAILED ? PARENT_IN_DOUBT : PARENT_REFUSED;
    }
}

enum parent_status epp_session_step(struct epp_session *session, const struct epp_step *step,
                                    const char *key, struct error *error)
{
    struct buffer command = {0};
    epp_command_step(&command, step, session->greeting.host_objects);
    enum parent_status status = PARENT_IN_DOUBT;
    if (session->connection == NULL) {
        error_set(error, "the session has ended");
    } else if (exchange(session, buffer_text(&command), key, session->parent->timeout, error)) {
        status = succeeded(session, error) ? PARENT_OK : meaning_of(session->response.code);
    }
    buffer_free(&command);
    return status == PARENT_OK ? status : fail(status, epp_step_name(step), &step->object, error);
}

void epp_session_close(struct epp_session *session)
{
    log_out(session);
    epp_response_free(&session->response);
}
