#include "csyncd/engine/poll.h"

#include "csyncd/child/trace.h"
#include "csyncd/engine/decide.h"
#include "csyncd/engine/load.h"
#include "csyncd/engine/revert.h"
#include "csyncd/engine/settle.h"
#include "csyncd/util/clock.h"
#include "policy/base/spread.h"

struct poll {
    const struct poll_tools *tools;
    void *owner;
    enum poll_state state;
    enum poll_event stored; /* how its step in the write transaction ended */
    int64_t started;        /* on the steady clock; 0 until it begins */
    int64_t ended;          /* likewise, if it had to wait for that */
    bool urgent;
    bool has_right_of_way;
    struct conflicts conflicts;
    bool row_is_fresh; /* the schedule has just read it */
    struct lane *lane;
    struct poll_requests later;

    /* Each stage's own. */
    struct subject subject;
    struct lag lag;
    struct facts facts;
    struct fetch fetch;
    struct neighbours traced;
    bool probed;
    struct db_journal journal;
    struct backend_call call;
    struct conclusion conclusion;
};

static const struct parents NO_PARENTS;

static void advance(struct poll *poll, enum poll_event event);

static bool is_stopping(const struct poll *poll)
{
    return cancel_raised(&poll->tools->store->stop);
}

struct poll_request *poll_request_new(struct engine_stats *stats, const struct db_request *wish)
{
    struct poll_request *request = mem_alloc(sizeof(*request));
    request->wish = *wish;
    stats->triggers_waiting++;
    return request;
}

void poll_request_answer(struct engine_stats *stats, struct poll_request *request,
                         const json_t *result)
{
    stats->triggers_waiting--;
    if (request->answer != NULL) {
        request->answer(request->context, result);
    }
    free(request);
}

struct parent *poll_usable_parent(const struct poll_tools *tools, int64_t id)
{
    FOR_EACH (parent, tools->parents) {
        if (parent->state.id == id && inventory_status(parent->inventory).usable) {
            return parent;
        }
    }
    return NULL;
}

struct poll *poll_new(const struct poll_tools *tools, const struct db_child *child,
                      struct lane *lane, void *owner)
{
    struct poll *poll = mem_alloc(sizeof(*poll));
    poll->tools = tools;
    poll->owner = owner;
    poll->lane = lane;
    poll->subject = (struct subject){tools->store,
                                     &tools->config->scan,
                                     tools->options->inventory == INVENTORY_STORED ? &NO_PARENTS
                                                                                   : tools->parents,
                                     tools->options->dry_run,
                                     poll_usable_parent(tools, child->parent),
                                     *child,
                                     .trigger = tools->options->trigger};
    poll->row_is_fresh = poll->subject.parent != NULL;
    STAILQ_INIT(&poll->subject.requests);
    STAILQ_INIT(&poll->later);
    return poll;
}

void poll_add_request(struct poll *poll, struct poll_request *request)
{
    struct subject *subject = &poll->subject;
    /* One poll serves any number of requests for a poll, but a revert has its own. */
    bool joins =
        poll->started == 0 && STAILQ_EMPTY(&poll->later) &&
        (STAILQ_EMPTY(&subject->requests) || (subject->revert == 0 && request->wish.revert == 0));
    struct poll_requests *queue = joins ? &subject->requests : &poll->later;
    const struct poll_request *first = STAILQ_FIRST(queue);
    if (first != NULL && first->wish.revert == 0 && request->wish.revert == 0 &&
        request->answer == NULL && request->wish.id == 0) {
        poll_request_answer(poll->tools->stats, request, NULL); /* it adds nothing */
        return;
    }
    STAILQ_INSERT_TAIL(queue, request, node);
    if (joins && first == NULL) {
        subject->trigger = request->wish.trigger;
        subject->revert = request->wish.revert;
        poll->urgent = true;
    }
}

static void leave_requests_for_later(struct poll *poll)
{
    STAILQ_CONCAT(&poll->subject.requests, &poll->later);
    STAILQ_CONCAT(&poll->later, &poll->subject.requests);
    poll->subject.trigger = poll->tools->options->trigger;
    poll->subject.revert = 0;
}

static void forget_work(struct poll *poll)
{
    facts_free(&poll->facts);
    fetch_free(&poll->fetch);
    poll->ended = 0;
    neighbours_free(&poll->traced);
    records_free(&poll->call.shown);
    /* A parent that was only looked up has no backend. */
    poll->probed = poll->tools->options->inventory == INVENTORY_STORED;
    db_journal_free(&poll->journal);
    conclusion_free(&poll->conclusion);
}

static enum poll_event unless_database_failed(struct poll *poll, enum poll_event event)
{
    struct store *store = poll->tools->store;
    return store->reading && db_failed(store->db) && !store_end_reading(store)
               ? POLL_DATABASE_FAILED
               : event;
}

/* False unless it has a parent that can be used. */
static bool find_child(struct poll *poll)
{
    struct subject *subject = &poll->subject;
    struct name name = subject->child.name;
    bool found = db_child_find(store_read(subject->store), &name, &subject->child);
    /* An open journal entry goes first, though the name be no child any more, or another parent's.
     */
    struct db_journals stored = db_journal_find(subject->store->db, &name);
    struct parent *earlier =
        stored.count > 0 ? poll_usable_parent(poll->tools, stored.items[0].parent) : NULL;
    db_journals_free(&stored);
    subject->parent = earlier != NULL || !found
                          ? earlier
                          : poll_usable_parent(poll->tools, subject->child.parent);
    return subject->parent != NULL;
}

static enum poll_event load(struct poll *poll)
{
    struct subject *subject = &poll->subject;
    struct db *db = store_read(subject->store);
    forget_work(poll);
    if (!poll->row_is_fresh && !find_child(poll)) {
        return unless_database_failed(poll, POLL_GONE);
    }
    poll->row_is_fresh = false;
    struct db_journals stored = db_journal_find(db, &subject->child.name);
    subject->settings = db_child_settings(db, &subject->child.name);
    enum poll_event event =
        journal_take_up(subject, &stored, NULL, &poll->conclusion, &poll->journal, &poll->call);
    event = event == POLL_READY && subject->child.parent != subject->parent->state.id ? POLL_GONE
                                                                                      : event;
    event = event == POLL_READY ? load_delegation(subject, &poll->lag, &poll->facts) : event;
    if (event == POLL_READY || event == POLL_SKIPS || event == POLL_REVERTS) {
        enum poll_event shelved = journal_take_up(subject, &stored, &poll->facts.delegation.records,
                                                  &poll->conclusion, &poll->journal, &poll->call);
        event = shelved != POLL_READY ? shelved : event;
    }
    db_journals_free(&stored);
    return unless_database_failed(poll, event);
}

static void on_refreshed(void *context)
{
    struct poll *poll = context;
    advance(poll, poll->conflicts.count > 0 && writer_can_read(poll->subject.parent->writer)
                      ? POLL_LAGS
                      : POLL_READY);
}

static bool enter_lane(void *context, const struct address *address)
{
    struct poll *poll = context;
    if (poll->lane == NULL) {
        poll->lane = lanes_enter(poll->tools->lanes, address, &poll->subject.child.name);
    }
    return poll->lane != NULL;
}

static void on_fetched(void *context)
{
    struct poll *poll = context;
    lanes_leave(poll->tools->lanes, poll->lane);
    poll->lane = NULL;
    enum poll_event event = poll->fetch.starved ? POLL_STARVED : POLL_READY;
    advance(poll, is_stopping(poll) ? POLL_STOPPED : poll->fetch.parked ? POLL_DONE : event);
}

static void start_fetch(struct poll *poll)
{
    const struct subject *subject = &poll->subject;
    const struct db_child *child = &subject->child;
    bool may_wait = !poll->urgent && poll->conflicts.count == 0;
    poll->fetch = (struct fetch){
        .facts = &poll->facts,
        .network = poll->tools->network,
        .home = subject->store->mailbox,
        .done = on_fetched,
        .may_ask = may_wait ? enter_lane : NULL,
        .context = poll,
        .urgent = poll->urgent,
        .has_right_of_way = poll->has_right_of_way,
        .routine = may_wait && !child->unsettled,
        .asks_all = child->unheard,
        .proofs = child->proofs,
        /* It moves on with each poll, from a start that differs from child to child. */
        .turn = spread(child->name.wire, child->name.size) % UINT32_MAX + (uint64_t)child->polls,
        .hidden_primary = {subject->settings.hidden_address, subject->settings.hidden_port},
    };
    fetch_request(&poll->fetch);
}

static enum poll_event take_recovery(struct poll *poll)
{
    enum poll_event event = journal_recovered(&poll->conclusion, &poll->journal, &poll->call);
    /* The child has not been asked in this poll, and may want something else by now. */
    if (poll->call.status == PARENT_OK && poll->subject.revert != 0) {
        leave_requests_for_later(poll);
    } else if (poll->call.status == PARENT_OK && poll->tools->options->mode == ENGINE_PERIODIC) {
        struct db_request wish = db_request_of(&poll->subject.child.name, poll->subject.trigger);
        poll_add_request(poll, poll_request_new(poll->tools->stats, &wish));
    }
    return event == POLL_FAILED && is_stopping(poll) ? POLL_STOPPED : event;
}

static void on_called(void *context)
{
    struct poll *poll = context;
    names_free(&poll->call.hosts);
    poll->subject.parent->halting |= poll->call.status == PARENT_LOST_DS;
    if (poll->call.unsent || (poll->call.kind == CALL_READ && is_stopping(poll))) {
        /* A journal entry is taken up later. */
        advance(poll, is_stopping(poll) ? POLL_STOPPED : POLL_DATABASE_FAILED);
    } else if (!poll->call.cleared) {
        advance(poll, POLL_AGAIN);
    } else if (poll->call.kind == CALL_PROBE) {
        poll->probed = true;
        advance(poll, poll->call.status == PARENT_OK ? POLL_READY : POLL_FAILED);
    } else if (poll->call.kind == CALL_READ) {
        advance(poll, load_take_backend(&poll->subject, &poll->lag, poll->call.status));
    } else if (poll->call.kind == CALL_RECOVER) {
        advance(poll, take_recovery(poll));
    } else {
        if (poll->call.status == PARENT_CONFLICT) {
            conflicts_add(&poll->conflicts, poll->call.change);
        }
        poll->lag.confirmed = poll->lag.doubted = false;
        advance(poll, POLL_READY);
    }
}

static bool clear_to_send(struct db *db, void *context)
{
    (void)db;
    struct poll *poll = context;
    const struct subject *subject = &poll->subject;
    bool fresh =
        subject->revert != 0 || clock_steady_ms() - poll->fetch.started <= MAX_ANSWER_AGE_MS;
    poll->call.cleared = journal_clear_to_send(subject, &poll->conclusion, &poll->journal,
                                               fresh && load_still_holds(subject));
    return true;
}

static void call_backend(struct poll *poll, enum call_kind kind)
{
    const struct name *child = &poll->subject.child.name;
    const struct change *change = &poll->conclusion.decision.change;
    poll->call = (struct backend_call){kind,
                                       child,
                                       change_hosts(change),
                                       &poll->lag.records,
                                       change,
                                       poll->journal.key,
                                       poll->subject.child.registrar,
                                       poll->urgent,
                                       on_called,
                                       clear_to_send,
                                       .context = poll};
    if (change_is_empty(change)) {
        records_add_hosts_within(&poll->facts.delegation.records, child, &poll->call.hosts);
        records_add_hosts_within(&poll->lag.records, child, &poll->call.hosts);
    }
    writer_call(poll->subject.parent->writer, &poll->call);
}

/* Whether a routine poll is about to store the result that the child has already. */
static bool is_repeat(const struct poll *poll)
{
    const struct facts *facts = &poll->facts;
    return poll->state == STATE_DECIDING && facts->routine && !poll->fetch.asks_all &&
           poll->subject.child.outcome ==
               (policy_first_answer(facts)->has_csync ? OUTCOME_IN_SYNC : OUTCOME_NO_CSYNC);
}

/* Starts the work of the poll's state. Unless that ends at once, the poll may be gone on return. */
static enum poll_event enter(struct poll *poll)
{
    if (is_stopping(poll) && !state_stores(poll->state) && poll->state != STATE_ENDED) {
        return POLL_STOPPED;
    }
    switch (poll->state) {
    case STATE_LOADING:
        return load(poll);
    case STATE_TRYING:
        return decide_start_trials(&poll->subject, &poll->fetch, &poll->conclusion.decision.change)
                   ? POLL_WAITS
                   : unless_database_failed(poll, POLL_DATABASE_FAILED);
    case STATE_REFRESHING:
        inventory_await(poll->subject.parent->inventory,
                        poll->conflicts.count + (poll->conflicts.count == 0 && poll->lag.doubted),
                        on_refreshed, poll);
        break;
    case STATE_FETCHING:
        start_fetch(poll);
        break;
    case STATE_TRACING:
        trace_hosts(poll->tools->network->resolver, &poll->conclusion.decision.untraced,
                    &poll->traced, &poll->facts.unresolved, poll->urgent,
                    poll->subject.store->mailbox, on_fetched, poll);
        break;
    case STATE_PROBING:
        call_backend(poll, CALL_PROBE);
        break;
    case STATE_READING:
        call_backend(poll, CALL_READ);
        break;
    case STATE_WRITING:
        call_backend(poll, CALL_WRITE);
        break;
    case STATE_RECOVERING:
        call_backend(poll, CALL_RECOVER);
        break;
    default:
        poll->subject.answered_at = is_repeat(poll) ? clock_wall_ms() : 0;
        poll->ended = poll->subject.answered_at != 0 ? clock_steady_ms() : poll->ended;
        poll->tools->rests(poll->owner, poll->state, poll->subject.answered_at != 0);
    }
    return POLL_WAITS;
}

static enum poll_event store_step(struct poll *poll)
{
    const struct subject *subject = &poll->subject;
    struct conclusion *conclusion = &poll->conclusion;
    if ((poll->state == STATE_DECIDING || poll->state == STATE_REVERTING) &&
        !load_still_holds(subject)) {
        return POLL_AGAIN;
    }
    switch (poll->state) {
    case STATE_NOTING:
        return load_note_backend(subject, &poll->lag);
    case STATE_DECIDING:
        load_note_source(subject, &poll->lag);
        return decide_child(subject, &poll->facts, &poll->fetch, &poll->traced, poll->probed,
                            conclusion, &poll->journal);
    case STATE_REVERTING:
        return revert_entry(subject, &poll->facts, conclusion, &poll->journal);
    case STATE_SETTLING:
        return settle_call(subject, conclusion, &poll->journal, &poll->call, &poll->conflicts);
    case STATE_FAILING:
        return conclude_failure(subject, conclusion, &poll->call, NULL);
    default:
        return conclude_without_result(subject, conclusion);
    }
}

static void advance(struct poll *poll, enum poll_event event)
{
    for (; event != POLL_WAITS; event = enter(poll)) {
        if (event == POLL_STOPPED) {
            forget_work(poll);
            leave_requests_for_later(poll);
        }
        if (event == POLL_AGAIN) {
            poll->lag.confirmed = poll->lag.doubted = false;
        }
        if (event == POLL_STARVED) {
            forget_work(poll);
        }
        poll->state = state_after(poll->state, event);
    }
}

void poll_begin(struct poll *poll)
{
    struct subject *subject = &poll->subject;
    poll->started = poll->started != 0 ? poll->started : clock_steady_ms();
    enum poll_event event = poll->row_is_fresh || find_child(poll) ? POLL_READY : POLL_GONE;
    if (event == POLL_READY && poll->urgent && poll->tools->options->mode == ENGINE_PERIODIC) {
        /* Whoever triggers a poll may just have had the delegation changed. */
        struct inventory_status status = inventory_status(subject->parent->inventory);
        event = status.quick && !status.failed ? POLL_STALE : event;
    }
    advance(poll, unless_database_failed(poll, event));
}

enum outcome poll_store(struct poll *poll)
{
    poll->stored = store_step(poll);
    return poll->stored == POLL_DONE && poll->conclusion.is_stored
               ? result_outcome(poll->conclusion.result)
               : OUTCOME_NONE;
}

void poll_resume(struct poll *poll)
{
    if (poll->state == STATE_SETTLING && poll->call.status == PARENT_LOST_DS) {
        poll->subject.parent->halting = false;
    }
    advance(poll, poll->stored);
}

void poll_feed(struct poll *poll)
{
    poll->has_right_of_way = true;
    advance(poll, POLL_AGAIN);
}

void poll_stop(struct poll *poll)
{
    advance(poll, POLL_STOPPED);
}

void poll_finish(struct poll *poll, struct poll_requests *unserved)
{
    const struct poll_tools *tools = poll->tools;
    struct subject *subject = &poll->subject;
    json_t *result = poll->conclusion.result;
    if (result != NULL) {
        tools->stats->results[result_outcome(result)][result_reason(result)]++;
        histogram_add(&tools->stats->poll_duration,
                      (poll->ended != 0 ? poll->ended : clock_steady_ms()) - poll->started);
    }
    if (result != NULL && tools->options->on_result != NULL) {
        tools->options->on_result(
            tools->options->context,
            &(struct poll_report){result, subject->parent->config, &poll->facts,
                                  &poll->conclusion.decision.change, &poll->fetch.polled,
                                  &poll->fetch.tried, subject->trigger, poll->call.error.text,
                                  poll->urgent, poll->conclusion.is_news});
    }
    for (struct poll_request *request; (request = STAILQ_FIRST(&subject->requests)) != NULL;) {
        STAILQ_REMOVE_HEAD(&subject->requests, node);
        poll_request_answer(tools->stats, request, result);
    }
    STAILQ_CONCAT(unserved, &poll->later);
    lanes_leave(tools->lanes, poll->lane);
    forget_work(poll);
    records_free(&poll->lag.records);
    free(poll);
}
