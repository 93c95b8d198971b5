#include "csyncd/report/result.h"
#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"
#include "db/inventory.h"
#include "db/journal.h"

struct poll *poll_new(struct engine *engine, const struct name *child)
{
    struct poll *poll = mem_alloc(sizeof(*poll));
    poll->engine = engine;
    poll->child.name = *child;
    STAILQ_INIT(&poll->requests);
    STAILQ_INIT(&poll->later);
    map_add(&engine->polls, &poll->key, poll->child.name.wire, child->size);
    return poll;
}

void poll_dequeue(struct poll *poll)
{
    if (poll->queue != NULL) {
        TAILQ_REMOVE(poll->queue, poll, queue_link);
        poll->queue = NULL;
    }
}

void poll_enqueue(struct poll *poll, struct polls *queue)
{
    poll_dequeue(poll);
    poll->queue = queue;
    TAILQ_INSERT_TAIL(queue, poll, queue_link);
}

const char *poll_trigger(const struct poll *poll)
{
    const struct poll_request *first = STAILQ_FIRST(&poll->requests);
    return first != NULL ? first->wish.trigger : poll->engine->options.trigger;
}

int64_t poll_revert(const struct poll *poll)
{
    const struct poll_request *first = STAILQ_FIRST(&poll->requests);
    return first != NULL ? first->wish.revert : 0;
}

static void forget_work(struct poll *poll)
{
    facts_free(&poll->facts);
    poll->facts.sample = poll->facts.tried = false;
    decision_free(&poll->decision);
    plan_free(&poll->plan);
    survey_clear(&poll->survey);
    observations_free(&poll->other_addresses);
    records_free(&poll->trial_glue);
    transcripts_free(&poll->polled);
    transcripts_free(&poll->tried);
    names_free(&poll->call_hosts);
    json_decref(poll->result);
    json_decref(poll->particulars);
    free(poll->journal_key);
    poll->result = poll->particulars = NULL;
    poll->journal_key = NULL;
    poll->samples_taken = 0;
}

static void report(const struct poll *poll)
{
    struct engine *engine = poll->engine;
    engine->stats->results[result_outcome(poll->result)][result_reason(poll->result)]++;
    histogram_add(&engine->stats->poll_duration, clock_steady_ms() - poll->started);
    if (engine->options.on_result != NULL) {
        engine->options.on_result(engine->options.context, poll);
    }
}

void poll_end(struct poll *poll)
{
    struct engine *engine = poll->engine;
    if (poll->result != NULL) {
        report(poll);
    }
    if (poll->begun) {
        *(poll->urgent ? &engine->schedule.urgent_polls : &engine->schedule.routine_polls) -= 1;
    }
    poll_dequeue(poll);
    lane_leave(poll);
    map_remove(&engine->polls, &poll->key);
    for (struct poll_request *request = STAILQ_FIRST(&poll->requests), *next; request;
         request = next) {
        next = STAILQ_NEXT(request, link);
        poll_request_end(request, poll->result);
    }
    for (struct poll_request *request = STAILQ_FIRST(&poll->later), *next; request;
         request = next) {
        next = STAILQ_NEXT(request, link);
        schedule_request(engine, request);
    }
    forget_work(poll);
    records_free(&poll->backend_view);
    free(poll);
}

bool poll_abandoned(struct poll *poll)
{
    if (poll->engine->stopping_since == 0) {
        return false;
    }
    forget_work(poll);
    STAILQ_CONCAT(&poll->engine->unserved, &poll->requests);
    poll_end(poll);
    return true;
}

bool poll_reading_failed(struct poll *poll)
{
    if (!db_failed(poll->engine->db)) {
        return false;
    }
    store_end_reading(poll->engine);
    poll_enqueue(poll, &poll->engine->schedule.triggered);
    return true;
}

static void on_backend_read(struct poll *poll)
{
    if (poll_abandoned(poll)) {
        return;
    }
    poll->has_backend_view = poll->status == PARENT_OK;
    /* The parent has moved on to something that only the source can tell. */
    poll->source_caught_up = poll->status == PARENT_CONFLICT && !poll->link->backend->can_read;
    if (poll->has_backend_view || poll->source_caught_up) {
        poll_restart(poll);
    } else {
        poll_store(poll, write_backend_failure);
    }
}

void poll_consult_backend(struct poll *poll)
{
    if (poll_abandoned(poll)) {
        return;
    }
    struct change view = {poll->child.name, poll->facts.delegation.records, poll->backend_view};
    if (!change_is_empty(&poll->decision.change)) {
        view = poll->decision.change;
    }
    names_free(&poll->call_hosts);
    poll->call_hosts = change_hosts(&view);
    link_call(poll, CALL_READ, on_backend_read);
}

static bool same_referral(const struct name *child, const struct records *a,
                          const struct records *b)
{
    struct records first = delegation_referral(child, a);
    struct records second = delegation_referral(child, b);
    bool same = records_equal(&first, &second);
    records_free(&first);
    records_free(&second);
    return same;
}

/* False if the backend has to be asked whether the source is merely behind. */
static bool allow_for_lag(struct poll *poll, struct db *db)
{
    struct delegation *delegation = &poll->facts.delegation;
    if (poll->has_backend_view) {
        poll->source_caught_up =
            same_referral(&delegation->child, &delegation->records, &poll->backend_view);
        delegation_replace(delegation, &poll->backend_view);
        return true;
    }
    records_free(&poll->backend_view);
    if (poll->source_caught_up ||
        !db_expectation_find(db, &delegation->child, &poll->backend_view)) {
        return true;
    }
    poll->source_caught_up =
        same_referral(&delegation->child, &delegation->records, &poll->backend_view);
    return poll->source_caught_up;
}

static void proceed(struct poll *poll, bool admitted)
{
    if (poll_revert(poll) != 0) {
        poll_store(poll, revert_journal);
    } else if (admitted) {
        fetch_child(poll);
    } else {
        poll->facts.delegation.locked |= poll->settings.locked;
        poll_store(poll, settle_decision);
    }
}

static void load_delegation(struct poll *poll, struct db *db, const struct db_journals *shelved)
{
    struct facts *facts = &poll->facts;
    bool found =
        db_inventory_delegation(db, &poll->link->state, &poll->child.name, &facts->delegation);
    facts->settings = poll->link->config->policy;
    struct verdict verdict;
    bool admitted = found && !poll->settings.locked && policy_admits(&facts->delegation, &verdict);
    bool current = (!admitted && poll_revert(poll) == 0) || !found || allow_for_lag(poll, db);
    if (poll_reading_failed(poll)) {
        return;
    }
    if (!found) {
        poll_store(poll, settle_without_result);
    } else if (!current) {
        poll_consult_backend(poll);
    } else if (!write_review_shelved(poll, shelved)) {
        proceed(poll, admitted);
    }
}

void poll_load(struct poll *poll)
{
    if (poll_abandoned(poll)) {
        return;
    }
    struct db *db = store_read(poll->engine);
    struct db_journals journals = db_journal_find(db, &poll->child.name);
    poll->settings = db_child_settings(db, &poll->child.name);
    if (!write_recover(poll, &journals)) {
        load_delegation(poll, db, &journals);
    }
    db_journals_free(&journals);
}

void poll_restart(struct poll *poll)
{
    forget_work(poll);
    poll_load(poll);
}

/* A name that is no child any more may still have a journal entry. */
static struct link *find_link(struct poll *poll)
{
    struct db *db = store_read(poll->engine);
    struct name name = poll->child.name;
    if (!db_child_find(db, &name, &poll->child)) {
        struct db_journals journals = db_journal_find(db, &name);
        poll->child.parent = journals.count > 0 ? journals.items[0].parent : 0;
        db_journals_free(&journals);
    }
    return engine_link(poll->engine, poll->child.parent);
}

void poll_begin(struct poll *poll)
{
    struct engine *engine = poll->engine;
    poll_dequeue(poll);
    if (!poll->begun) {
        poll->begun = true;
        poll->urgent = !STAILQ_EMPTY(&poll->requests);
        poll->started = clock_steady_ms();
        *(poll->urgent ? &engine->schedule.urgent_polls : &engine->schedule.routine_polls) += 1;
    }
    forget_work(poll);
    if (poll->link == NULL) {
        poll->link = find_link(poll);
        if (poll_reading_failed(poll)) {
            return;
        }
    }
    if (poll->link == NULL || !link_is_usable(poll->link)) {
        poll_store(poll, settle_without_result);
    } else if (poll->urgent && engine->options.mode == ENGINE_PERIODIC &&
               poll->link->source->quick_when_unchanged && poll->link->failures == 0) {
        /* Whoever triggers a poll may just have had the delegation changed. */
        link_refresh_before(poll, poll_load);
    } else {
        poll_load(poll);
    }
}
