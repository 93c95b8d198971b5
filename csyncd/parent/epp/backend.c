#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/epp/accounts.h"
#include "csyncd/parent/epp/epp.h"
#include "csyncd/parent/epp/job.h"
#include "csyncd/parent/epp/read.h"

struct epp_backend {
    struct backend backend;
    struct epp_accounts *accounts;
    struct epp_pending pending;
    bool warned_of_sponsor;
};

static struct epp_backend *epp_of(struct backend *backend)
{
    return (struct epp_backend *)backend;
}

static enum parent_status begin(struct backend *backend, struct epp_job *job)
{
    job->pending = &epp_of(backend)->pending;
    return epp_accounts_choose(epp_of(backend)->accounts, &job->change->child, backend->registrar,
                               &job->session, &job->state, job->error);
}

static enum parent_status do_job(struct backend *backend, struct epp_job job,
                                 enum parent_status (*work)(struct epp_job *))
{
    enum parent_status status = begin(backend, &job);
    if (status == PARENT_OK) {
        status = work(&job);
    }
    if (status == PARENT_PARTIAL || status == PARENT_LOST_DS) {
        records_free(&backend->shown);
        backend->shown = epp_shown(&job.state, &job.change->before);
    }
    epp_job_free(&job);
    return status;
}

static enum parent_status epp_write(struct backend *backend, const struct change *change,
                                    const char *key, struct error *error)
{
    return do_job(backend, (struct epp_job){.change = change, .key = key, .error = error},
                  epp_job_write);
}

static enum parent_status epp_recover(struct backend *backend, const struct change *change,
                                      const char *key, struct error *error)
{
    return do_job(backend, (struct epp_job){.change = change, .key = key, .error = error},
                  epp_job_recover);
}

static enum parent_status epp_probe(struct backend *backend, const struct change *change,
                                    struct error *error)
{
    struct epp_job job = {.change = change, .error = error};
    enum parent_status status = begin(backend, &job);
    if (status == PARENT_OK) {
        status = epp_job_probe(&job);
    }
    /* Only an update would show whether an account has rights over other registrars' domains. */
    if (status == PARENT_OK && !epp_of(backend)->warned_of_sponsor &&
        !epp_session_is_of(job.session, job.state.sponsor)) {
        epp_of(backend)->warned_of_sponsor = true;
        log_warning("%s: the EPP account %s can read the domain, but most registries let only its "
                    "sponsor change it, which is \"%s\"",
                    NAME_TEXT(&change->child), job.session->account->user, job.state.sponsor);
    }
    epp_job_free(&job);
    return status;
}

static enum parent_status epp_read(struct backend *backend, const struct name *child,
                                   const struct names *hosts, struct records *records,
                                   struct error *error)
{
    struct epp_state state = {0};
    struct epp_session *session = NULL;
    enum parent_status status = epp_accounts_choose(epp_of(backend)->accounts, child,
                                                    backend->registrar, &session, &state, error);
    if (status == PARENT_OK) {
        status = epp_read_hosts(session, hosts, &state, error);
    }
    if (status == PARENT_OK) {
        struct records published = epp_published(&state, records);
        status = compare_take(child, &published, records, error);
        records_free(&published);
    }
    epp_state_free(&state);
    return status;
}

static bool epp_check(struct backend *backend, struct error *error)
{
    return epp_accounts_check(epp_of(backend)->accounts, error);
}

static void epp_close(struct backend *backend)
{
    epp_accounts_close(epp_of(backend)->accounts);
    free(epp_of(backend)->pending.items);
    records_free(&backend->shown);
    free(backend);
}

struct backend *epp_backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct epp_backend *epp = mem_alloc(sizeof(*epp));
    epp->backend = (struct backend){.check = epp_check,
                                    .probe = epp_probe,
                                    .write = epp_write,
                                    .recover = epp_recover,
                                    .read = epp_read,
                                    .close = epp_close,
                                    .can_read = true};
    epp->accounts = epp_accounts_open(parent, cancel);
    return &epp->backend;
}
