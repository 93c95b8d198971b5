#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/epp/epp.h"
#include "csyncd/parent/epp/session.h"

struct epp_backend {
    struct backend backend;
    struct epp_session session;
};

/* One call of write or recover. */
struct job {
    struct epp_session *session;
    const struct change *change;
    const char *key;
    struct error *error;
    struct epp_state state;   /* as last read */
    struct epp_layout origin; /* what undoing goes back to */
    bool touched;             /* some step may have been carried out */
    bool swapped;             /* the NS set should now be the new one */
    bool undoing;
};

typedef struct epp_plan planner(const struct job *job);

static struct epp_session *session_of(struct backend *backend)
{
    return &((struct epp_backend *)backend)->session;
}

static enum parent_status load(struct job *job)
{
    struct names hosts = change_hosts(job->change);
    FOR_EACH (record, &job->change->after) {
        if (record->type == TYPE_NS) {
            names_add(&hosts, &record->target);
        }
    }
    enum parent_status status =
        epp_session_read(job->session, &job->change->child, &hosts, &job->state, job->error);
    names_free(&hosts);
    return status;
}

static bool has_ns_of(const struct job *job, const struct records *side)
{
    return epp_same_ns(&job->state.records, side, &job->change->child);
}

static bool shows_before(const struct job *job)
{
    struct records published = epp_published(&job->state, &job->change->before);
    bool same = compare_delegation(job->change, &published, job->error);
    records_free(&published);
    return same;
}

static bool is_pending(const struct job *job)
{
    const struct name *waiting = job->state.pending ? &job->change->child : NULL;
    FOR_EACH (host, &job->state.pending_hosts) {
        struct record ns = record_of_ns(&job->change->child, host, 0);
        if (records_contain(&job->change->after, &ns)) {
            waiting = host;
        }
    }
    if (waiting != NULL) {
        error_set(job->error, "an action on %s is pending in the registry", NAME_TEXT(waiting));
    }
    return waiting != NULL;
}

static bool is_unlocked(const struct job *job)
{
    return job->state.lock == NULL ||
           error_set(job->error, "the domain has the status %s", job->state.lock);
}

static bool is_allowed(const struct job *job, const struct epp_plan *plan)
{
    FOR_EACH (step, plan) {
        if ((!job->undoing || step->kind == EPP_UPDATE_DOMAIN) && !is_unlocked(job)) {
            return false;
        }
        if (step->kind != EPP_UPDATE_DOMAIN &&
            names_contain(&job->state.locked_hosts, &step->object)) {
            return error_set(job->error, "the host %s has a status that prohibits updates",
                             NAME_TEXT(&step->object));
        }
    }
    return true;
}

static enum parent_status take_step(struct job *job, const struct epp_step *step)
{
    enum parent_status status = epp_session_step(job->session, step, job->key, job->error);
    if (status == PARENT_REFUSED && step->kind == EPP_CREATE_HOST &&
        job->session->response.code == EPP_OBJECT_EXISTS) {
        /* Someone else has just made it, so undoing must leave it be. */
        names_add(&job->origin.hosts, &step->object);
        records_add_all(&job->origin.records, &step->add);
        return name_is_within(&step->object, &job->change->child) ? PARENT_CONFLICT : PARENT_OK;
    }
    job->touched = job->touched || (status != PARENT_REFUSED && status != PARENT_LOCKED);
    if (status == PARENT_OK && step->kind == EPP_UPDATE_DOMAIN) {
        job->swapped = !job->undoing;
    }
    return status;
}

/* Deleting hosts is left to tidy, since the delegation does not depend on it. */
static enum parent_status run(struct job *job, planner *make_plan)
{
    struct epp_plan plan = make_plan(job);
    enum parent_status status = is_allowed(job, &plan) ? PARENT_OK : PARENT_LOCKED;
    FOR_EACH (step, &plan) {
        if (status == PARENT_OK && step->kind != EPP_DELETE_HOST) {
            status = take_step(job, step);
        }
    }
    epp_plan_free(&plan);
    return status;
}

/* False if a step is in doubt. */
static bool tidy_once(struct job *job, planner *make_plan)
{
    struct epp_plan plan = make_plan(job);
    enum parent_status status = PARENT_OK;
    FOR_EACH (step, &plan) {
        if (status == PARENT_IN_DOUBT || !names_contain(&job->state.hosts, &step->object) ||
            epp_host_in_use(&job->state, &step->object)) {
            continue;
        }
        status = epp_session_step(job->session, step, job->key, job->error);
        if ((status == PARENT_REFUSED || status == PARENT_LOCKED) &&
            job->session->response.code != EPP_ASSOCIATION_PROHIBITS) {
            log_warning("%s: an unused host stays in the registry: %s",
                        NAME_TEXT(&job->change->child), job->error->text);
        }
    }
    epp_plan_free(&plan);
    return status != PARENT_IN_DOUBT;
}

/* Sees to the hosts that the state, freshly read, shows to be unused. */
static void tidy(struct job *job, planner *make_plan)
{
    if (!tidy_once(job, make_plan) && !(load(job) == PARENT_OK && tidy_once(job, make_plan))) {
        log_warning("%s: an unused host may stay in the registry: %s",
                    NAME_TEXT(&job->change->child), job->error->text);
    }
}

static struct epp_plan plan_finish(const struct job *job)
{
    return epp_plan_finish(job->change, &job->state);
}

static bool ns_is_as_left(const struct job *job)
{
    return has_ns_of(job, job->swapped ? &job->change->after : &job->change->before);
}

static struct epp_plan plan_undo(const struct job *job)
{
    return epp_plan_undo(job->change, &job->state, &job->origin, ns_is_as_left(job));
}

/* Takes back what was done before a step ended in `status`, so that nothing is changed. */
static enum parent_status undo(struct job *job, enum parent_status status)
{
    struct error cause = *job->error;
    job->undoing = true;
    bool undone = load(job) == PARENT_OK;
    if (undone &&
        (job->touched ? !epp_is_on_the_way(job->change, &job->state) : !shows_before(job))) {
        status = PARENT_CONFLICT;
    } else if (undone && !ns_is_as_left(job)) {
        /* A command from a broken connection has been carried out late. */
        undone = error_set(job->error, "the NS set changed meanwhile");
    }
    if (undone && job->touched) {
        undone = run(job, plan_undo) == PARENT_OK && load(job) == PARENT_OK;
        if (undone) {
            tidy(job, plan_undo);
        }
    }
    if (!undone && job->touched) {
        error_set(job->error, "%s; undoing the earlier steps failed: %s", cause.text,
                  job->error->text);
        return PARENT_IN_DOUBT;
    }
    *job->error = cause;
    return status;
}

/* PARENT_OK, after tidying, if the state shows the whole change. */
static enum parent_status conclude(struct job *job)
{
    if (is_pending(job)) {
        return PARENT_PENDING;
    }
    enum parent_status status = compare_sides(job->change, &job->state.records, job->error);
    if (status == PARENT_OK) {
        tidy(job, plan_finish);
    }
    return status;
}

static enum parent_status finish(struct job *job)
{
    enum parent_status status = run(job, plan_finish);
    if (status == PARENT_OK) {
        status = load(job);
        return compare_read_back(status == PARENT_OK ? conclude(job) : status, job->error);
    }
    return status == PARENT_PENDING || status == PARENT_IN_DOUBT ? status : undo(job, status);
}

/* Goes on from a state on the way. Once the NS set is swapped the old servers may be gone, so only
 * until then does another DS set turn the change back. */
static enum parent_status resume(struct job *job)
{
    job->swapped = !has_ns_of(job, &job->change->before);
    if (!job->swapped && !epp_has_ds(&job->state, job->change, job->error)) {
        return undo(job, PARENT_CONFLICT);
    }
    return finish(job);
}

/* The decision is still fresh, so one broken connection does not put the change off. */
static enum parent_status try_again(struct job *job)
{
    struct error cause = *job->error;
    if (load(job) == PARENT_OK) {
        enum parent_status status = conclude(job);
        if (status == PARENT_OK || status == PARENT_PENDING) {
            return status;
        }
        if (epp_is_on_the_way(job->change, &job->state) ||
            epp_lost_readded_hosts(job->change, &job->state)) {
            return resume(job);
        }
    }
    *job->error = cause;
    return PARENT_IN_DOUBT;
}

static enum parent_status write_job(struct job *job)
{
    if (!is_unlocked(job)) {
        return PARENT_LOCKED;
    }
    if (is_pending(job) || !shows_before(job) ||
        !epp_has_ds(&job->state, job->change, job->error)) {
        return PARENT_CONFLICT;
    }
    job->origin = epp_layout_of(&job->state);
    enum parent_status status = finish(job);
    if (status == PARENT_IN_DOUBT && !job->undoing) {
        status = try_again(job);
    }
    if (status != PARENT_PENDING) {
        return status;
    }
    struct error cause = *job->error;
    bool shown = load(job) == PARENT_OK && is_pending(job);
    *job->error = cause;
    return shown ? PARENT_UNDER_WAY : PARENT_PENDING;
}

/* Hosts that were prepared but never linked stay: they may be someone else's, they are not in the
 * zone, and the next attempt will use them. */
static enum parent_status recover_job(struct job *job)
{
    enum parent_status status = conclude(job);
    if (status == PARENT_OK || status == PARENT_PENDING || !job->state.host_objects ||
        !epp_is_on_the_way(job->change, &job->state)) {
        return status;
    }
    if (shows_before(job)) {
        error_set(job->error, "the registry does not show the change");
        return PARENT_UNTOUCHED;
    }
    job->origin = epp_layout_before(job->change, &job->state);
    job->touched = true;
    status = resume(job);
    return job->undoing && status != PARENT_IN_DOUBT ? PARENT_UNTOUCHED : status;
}

static enum parent_status do_job(struct job job, enum parent_status (*work)(struct job *))
{
    enum parent_status status = load(&job);
    if (status == PARENT_OK) {
        status = work(&job);
    }
    epp_layout_free(&job.origin);
    epp_state_free(&job.state);
    return status;
}

static enum parent_status epp_write(struct backend *backend, const struct change *change,
                                    const char *key, struct error *error)
{
    return do_job((struct job){session_of(backend), change, key, .error = error}, write_job);
}

static enum parent_status epp_recover(struct backend *backend, const struct change *change,
                                      const char *key, struct error *error)
{
    return do_job((struct job){session_of(backend), change, key, .error = error}, recover_job);
}

static enum parent_status epp_read(struct backend *backend, const struct name *child,
                                   const struct names *hosts, struct records *records,
                                   struct error *error)
{
    struct epp_state state = {0};
    enum parent_status status = epp_session_read(session_of(backend), child, hosts, &state, error);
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
    return epp_session_login(session_of(backend), error) == PARENT_OK;
}

static void epp_close(struct backend *backend)
{
    epp_session_close(session_of(backend));
    free(backend);
}

struct backend *epp_backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct epp_backend *epp = mem_alloc(sizeof(*epp));
    epp->backend = (struct backend){.check = epp_check,
                                    .write = epp_write,
                                    .recover = epp_recover,
                                    .read = epp_read,
                                    .close = epp_close,
                                    .can_read = true};
    epp->session = (struct epp_session){.parent = parent, .cancel = cancel};
    return &epp->backend;
}
