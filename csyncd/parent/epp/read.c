#include "csyncd/parent/epp/read.h"

#include "csyncd/parent/epp/command.h"

static enum parent_status query(struct epp_session *session,
                                void (*build)(struct buffer *, const struct name *),
                                const struct name *object, struct error *error)
{
    struct buffer command = {0};
    build(&command, object);
    enum parent_status status = epp_session_query(session, buffer_text(&command), error);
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

enum parent_status epp_read_hosts(struct epp_session *session, const struct names *hosts,
                                  struct epp_state *state, struct error *error)
{
    if (!state->host_objects) {
        return PARENT_OK;
    }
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
    if (status != PARENT_OK) {
        epp_session_explain_denial(session, state->sponsor, error);
    }
    names_free(&wanted);
    names_free(&named);
    return status;
}

enum parent_status epp_read_domain(struct epp_session *session, const struct name *child,
                                   struct epp_state *state, struct error *error)
{
    epp_state_free(state);
    enum parent_status status = query(session, epp_command_domain_info, child, error);
    if (status != PARENT_OK) {
        return status;
    }
    *state = (struct epp_state){.child = *child, .host_objects = session->host_objects};
    if (!succeeded(session, error) || !epp_read_domain_info(state, &session->response, error)) {
        bool gone = session->response.code == EPP_NO_SUCH_OBJECT;
        return fail(gone ? PARENT_CONFLICT : PARENT_REFUSED, "domain:info", child, error);
    }
    return PARENT_OK;
}
