#include "csyncd/parent/epp/job.h"

#include "csyncd/parent/common/compare.h"
#include "csyncd/parent/epp/read.h"

/* Undoing a part is one more update at a registry that has just mishandled one. */
#define MAX_UNDO_TRIES 3

typedef struct epp_plan planner(const struct epp_job *job);

static enum parent_status load_hosts(const struct epp_job *job, struct epp_state *state)
{
    struct names hosts = change_hosts(job->change);
    FOR_EACH (record, &job->change->after) {
        if (record->type == TYPE_NS) {
            names_add(&hosts, &record->target);
        }
    }
    enum parent_status status = epp_read_hosts(job->session, &hosts, state, job->error);
    names_free(&hosts);
    return status;
}

/* A failure leaves the state that was read last. */
static enum parent_status load(struct epp_job *job)
{
    struct epp_state state = {0};
    enum parent_status status =
        epp_read_domain(job->session, &job->change->child, &state, job->error);
    if (status == PARENT_OK && (status = load_hosts(job, &state)) == PARENT_OK) {
        epp_state_free(&job->state);
        job->state = state;
    } else {
        epp_state_free(&state);
    }
    return status;
}

static bool has_ns_of(const struct epp_job *job, const struct records *side)
{
    return epp_same_ns(&job->state.records, side, &job->change->child);
}

static bool shows_before(const struct epp_job *job)
{
    struct records published = epp_published(&job->state, &job->change->before);
    bool same = compare_delegation(job->change, &published, job->error);
    records_free(&published);
    return same;
}

static bool is_pending(const struct epp_job *job)
{
    const struct name *waiting = job->state.pending ? &job->change->child : NULL;
    FOR_EACH (host, &job->state.pending_hosts) {
        if (records_have_ns(&job->change->after, &job->change->child, host)) {
            waiting = host;
        }
    }
    if (waiting != NULL) {
        error_set(job->error, "an action on %s is pending in the registry", NAME_TEXT(waiting));
    }
    return waiting != NULL;
}

static bool is_unlocked(const struct epp_job *job)
{
    return job->state.lock == NULL ||
           error_set(job->error, "the domain has the status %s", job->state.lock);
}

static bool is_allowed(const struct epp_job *job, const struct epp_plan *plan)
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

static enum parent_status send_step(struct epp_job *job, struct epp_plan *plan,
                                    struct epp_step *step)
{
    struct epp_session *session = job->session;
    job->sent = true;
    job->sent_update = job->sent_update || step->kind == EPP_UPDATE_DOMAIN;
    enum parent_status status = epp_session_step(session, step, job->key, job->error);
    if (status == PARENT_REFUSED && !epp_session_was_denied(session) && epp_plan_join(plan, step)) {
        status = epp_session_step(session, step, job->key, job->error);
    }
    epp_session_explain_denial(session, job->state.sponsor, job->error);
    return status;
}

static enum parent_status take_step(struct epp_job *job, struct epp_plan *plan,
                                    struct epp_step *step)
{
    enum parent_status status = send_step(job, plan, step);
    if (status == PARENT_REFUSED && step->kind == EPP_CREATE_HOST &&
        job->session->response.code == EPP_OBJECT_EXISTS) {
        /* Someone else has just made it, so undoing must leave it be. */
        names_add(&job->origin.hosts, &step->object);
        records_add_all(&job->origin.records, &step->add);
        return name_is_within(&step->object, &job->change->child) ? PARENT_CONFLICT : PARENT_OK;
    }
    bool taken = status == PARENT_OK || status == PARENT_PENDING;
    job->touched = job->touched || taken || status == PARENT_IN_DOUBT;
    job->updated = job->updated || (taken && step->kind == EPP_UPDATE_DOMAIN);
    if (status == PARENT_OK && step->kind == EPP_UPDATE_DOMAIN) {
        job->swapped = !job->undoing;
    }
    if (status == PARENT_PENDING && !job->undoing) {
        epp_pending_add(job->pending, job->key, step);
    }
    return status;
}

/* Deleting hosts is left to tidy, since the delegation does not depend on it. */
static enum parent_status run(struct epp_job *job, planner *make_plan)
{
    struct epp_plan plan = make_plan(job);
    enum parent_status status = is_allowed(job, &plan) ? PARENT_OK : PARENT_LOCKED;
    FOR_EACH (step, &plan) {
        if (status == PARENT_OK && step->kind != EPP_DELETE_HOST) {
            status = take_step(job, &plan, step);
        }
    }
    epp_plan_free(&plan);
    return status;
}

/* False if a step is in doubt. */
static bool tidy_once(struct epp_job *job, planner *make_plan)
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
    return status != PARENT_IN_DOUBT && status != PARENT_UNREACHABLE;
}

/* Sees to the hosts that the state, freshly read, shows to be unused. */
static void tidy(struct epp_job *job, planner *make_plan)
{
    if (!tidy_once(job, make_plan) && !(load(job) == PARENT_OK && tidy_once(job, make_plan))) {
        log_warning("%s: an unused host may stay in the registry: %s",
                    NAME_TEXT(&job->change->child), job->error->text);
    }
}

static struct epp_plan plan_finish(const struct epp_job *job)
{
    return epp_plan_finish(job->change, &job->state);
}

static bool ns_is_as_left(const struct epp_job *job)
{
    return has_ns_of(job, job->swapped ? &job->change->after : &job->change->before);
}

static struct epp_plan plan_undo(const struct epp_job *job)
{
    enum epp_undo whole_steps = ns_is_as_left(job) ? EPP_UNDO_STEPS : EPP_UNDO_HOSTS;
    return epp_plan_undo(job->change, &job->state, &job->origin,
                         job->partial ? EPP_UNDO_PARTS : whole_steps);
}

/* Whether a step that failed has left a part of itself. In the NS set only the known case counts,
 * `rem` without all of `add`: anything else is more likely a registrar's edit. */
static bool failure_left_part(const struct epp_job *job)
{
    struct records ns = records_find(&job->state.records, &job->change->child, TYPE_NS);
    return job->sent && epp_is_between(job->change, &job->state) &&
           !epp_is_on_the_way(job->change, &job->state) &&
           (ns_is_as_left(job) || (job->sent_update && epp_has_all(&job->change->after, &ns)));
}

/* From a state that was just read, and with the cause in the job's error. */
static enum parent_status undo_part(struct epp_job *job)
{
    struct error cause = *job->error;
    job->undoing = job->partial = job->updated = true;
    for (unsigned tries = 1;; tries++) {
        enum parent_status status = run(job, plan_undo);
        struct error failure = *job->error;
        if (load(job) != PARENT_OK) {
            error_set(job->error, "%s; the registry took a part, and may still have it: %s",
                      cause.text, job->error->text);
            return PARENT_IN_DOUBT;
        }
        if (shows_before(job)) {
            tidy(job, plan_undo);
            error_set(job->error, "%s; the registry took a part, which was undone", cause.text);
            return PARENT_PARTIAL;
        }
        if ((status != PARENT_OK && status != PARENT_IN_DOUBT) || tries == MAX_UNDO_TRIES ||
            !epp_is_between(job->change, &job->state)) {
            error_set(job->error, "%s; the registry took a part, and undoing it failed: %s",
                      cause.text, status == PARENT_OK ? job->error->text : failure.text);
            return PARENT_PARTIAL;
        }
    }
}

/* Takes back what was done before a step ended in `status`, so that nothing is changed. */
static enum parent_status undo(struct epp_job *job, enum parent_status status)
{
    struct error cause = *job->error;
    job->undoing = true;
    bool undone = load(job) == PARENT_OK;
    if (undone && failure_left_part(job)) {
        *job->error = cause;
        return undo_part(job);
    }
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
    /* Even a refused update may have left a part, and that could not be looked for. */
    if (!undone && (job->touched || (job->sent_update && job->session->connection == NULL))) {
        error_set(job->error, "%s; undoing the earlier steps failed: %s", cause.text,
                  job->error->text);
        return PARENT_IN_DOUBT;
    }
    *job->error = cause;
    return status;
}

/* PARENT_OK, after tidying, if the state shows the whole change. */
static enum parent_status conclude(struct epp_job *job)
{
    if (is_pending(job)) {
        return PARENT_PENDING;
    }
    enum parent_status status = compare_sides(job->change, &job->state.records, job->error);
    if (status == PARENT_OK) {
        job->updated = true;
        tidy(job, plan_finish);
    }
    return status;
}

static bool can_resume(const struct epp_job *job)
{
    return epp_is_on_the_way(job->change, &job->state) ||
           epp_lost_readded_hosts(job->change, &job->state);
}

/* After the registry has accepted every step. */
static enum parent_status read_back(struct epp_job *job)
{
    enum parent_status status = load(job);
    if (status != PARENT_OK) {
        return compare_read_back(status, job->error);
    }
    status = conclude(job);
    bool worth_retrying = !job->last_try && can_resume(job);
    /* An update of which nothing shows may yet be carried out. */
    bool unseen = !ns_is_as_left(job) && has_ns_of(job, &job->change->before);
    if (status != PARENT_CONFLICT || worth_retrying || unseen ||
        !epp_is_between(job->change, &job->state)) {
        return compare_read_back(status, job->error);
    }
    error_set(job->error, "every step was accepted, but %s", job->error->text);
    return undo_part(job);
}

static enum parent_status finish(struct epp_job *job)
{
    enum parent_status status = run(job, plan_finish);
    if (status == PARENT_OK) {
        return read_back(job);
    }
    return status == PARENT_PENDING || status == PARENT_IN_DOUBT ? status : undo(job, status);
}

/* Goes on from a state on the way. Once the NS set is swapped the old servers may be gone, so only
 * until then does another DS set turn the change back. */
static enum parent_status resume(struct epp_job *job)
{
    job->last_try = true;
    job->swapped = !has_ns_of(job, &job->change->before);
    job->updated = job->updated || job->swapped;
    if (!job->swapped && !epp_has_ds(&job->state, job->change, job->error)) {
        return undo(job, PARENT_CONFLICT);
    }
    return finish(job);
}

/* The decision is still fresh, so one broken connection does not put the change off. */
static enum parent_status try_again(struct epp_job *job)
{
    struct error cause = *job->error;
    if (load(job) == PARENT_OK) {
        enum parent_status status = conclude(job);
        if (status == PARENT_OK || status == PARENT_PENDING) {
            return status;
        }
        if (can_resume(job)) {
            return resume(job);
        }
        if (failure_left_part(job)) {
            *job->error = cause;
            return undo_part(job);
        }
    }
    *job->error = cause;
    return PARENT_IN_DOUBT;
}

/* A registry that drops DS records must be stopped, whatever else became of the change. */
static enum parent_status check_ds(const struct epp_job *job, enum parent_status status)
{
    if (!job->updated || !epp_lacks_ds(&job->state, job->change)) {
        return status;
    }
    error_set(job->error, "the registry has lost DS records of %s with the change%s%s",
              NAME_TEXT(&job->change->child), status == PARENT_OK ? "" : "; ",
              status == PARENT_OK ? "" : job->error->text);
    return PARENT_LOST_DS;
}

enum parent_status epp_job_probe(struct epp_job *job)
{
    enum parent_status status = load_hosts(job, &job->state);
    if (status != PARENT_OK) {
        return status;
    }
    if (!is_unlocked(job)) {
        return PARENT_LOCKED;
    }
    if (is_pending(job) || !shows_before(job) ||
        !epp_has_ds(&job->state, job->change, job->error)) {
        return PARENT_CONFLICT;
    }
    struct epp_plan plan = plan_finish(job);
    status = is_allowed(job, &plan) ? PARENT_OK : PARENT_LOCKED;
    epp_plan_free(&plan);
    return status;
}

enum parent_status epp_job_write(struct epp_job *job)
{
    enum parent_status status = epp_job_probe(job);
    if (status != PARENT_OK) {
        return status;
    }
    job->origin = epp_layout_of(&job->state);
    status = finish(job);
    if (status == PARENT_IN_DOUBT && !job->undoing) {
        status = try_again(job);
    }
    if (status == PARENT_PENDING) {
        struct error cause = *job->error;
        status = load(job) == PARENT_OK && is_pending(job) ? PARENT_UNDER_WAY : PARENT_PENDING;
        *job->error = cause;
    }
    return check_ds(job, status);
}

/* Whether a half-made change goes on without a new poll. The child may have changed its mind, and
 * the registry may have turned the next step down. So it goes on only from a pending step that is
 * known to be done, or if the NS set is the new one and old records are gone. */
static bool may_go_on(const struct epp_job *job, const struct epp_pending_step *awaited)
{
    if (awaited == NULL) {
        struct records old = records_without_type(&job->change->before, TYPE_DS);
        bool old_is_whole = epp_has_all(&job->state.records, &old);
        records_free(&old);
        return !has_ns_of(job, &job->change->before) ||
               (has_ns_of(job, &job->change->after) && !old_is_whole);
    }
    struct epp_plan plan = plan_finish(job);
    bool done = plan.count == 0 || plan.items->kind != awaited->kind ||
                !name_equal(&plan.items->object, &awaited->object);
    epp_plan_free(&plan);
    return done;
}

/* Hosts that were prepared but never linked stay: they may be someone else's, they are not in the
 * zone, and the next attempt will use them. */
static enum parent_status recover(struct epp_job *job)
{
    enum parent_status status = conclude(job);
    if (status == PARENT_PENDING) {
        return status;
    }
    struct epp_pending_step awaited;
    bool was_pending = epp_pending_take(job->pending, job->key, &awaited);
    if (status == PARENT_OK) {
        return status;
    }
    job->origin = epp_layout_before(job->change, &job->state);
    /* By now a part could as well be a registrar's edit, and is left to a new poll. But a domain
     * without name servers would never be polled again. */
    if (records_find(&job->state.records, &job->change->child, TYPE_NS).count == 0 &&
        epp_is_between(job->change, &job->state)) {
        error_set(job->error, "the domain was left without name servers");
        return undo_part(job);
    }
    if (!job->state.host_objects || !epp_is_on_the_way(job->change, &job->state)) {
        return status;
    }
    bool untouched = shows_before(job);
    error_set(job->error, "the registry does not show the change");
    if (untouched) {
        return PARENT_UNTOUCHED;
    }
    job->touched = true;
    job->swapped = !has_ns_of(job, &job->change->before);
    status =
        may_go_on(job, was_pending ? &awaited : NULL) ? resume(job) : undo(job, PARENT_UNTOUCHED);
    bool undone = job->undoing && status != PARENT_IN_DOUBT && status != PARENT_PARTIAL;
    return undone ? PARENT_UNTOUCHED : status;
}

enum parent_status epp_job_recover(struct epp_job *job)
{
    enum parent_status status = load_hosts(job, &job->state);
    if (status != PARENT_OK) {
        return status;
    }
    status = recover(job);
    /* There has been time for a key rollover, which brings a new DS record. */
    return epp_has_new_ds(&job->state, job->change) ? status : check_ds(job, status);
}

void epp_job_free(struct epp_job *job)
{
    epp_layout_free(&job->origin);
    epp_state_free(&job->state);
}
