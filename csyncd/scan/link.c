#include <string.h>

#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"

#define FIRST_RETRY_MS 1000
#define MAX_COURTESY_WAIT_MS 1000

/* After so many calls in a row have timed out, the next ones fail without trying for a while. */
#define SLOW_FAILURES_FOR_DOWN 2

bool link_open(struct link *link, struct engine *engine, const struct parent_config *config,
               struct error *error)
{
    link->engine = engine;
    link->config = config;
    TAILQ_INIT(&link->before_refresh);
    TAILQ_INIT(&link->during_refresh);
    link->source = source_open(config, &link->stop_reading);
    link->backend = backend_open(config, &link->stop_writing);
    link->refreshed_once = engine->options.read_nothing;
    return runner_start(&link->reader, RUNNER_BLOCKING, "csyncd-source", error) &&
           runner_start(&link->writer, RUNNER_BLOCKING, "csyncd-backend", error);
}

void link_close(struct link *link)
{
    cancel_raise(&link->stop_writing);
    runner_free(&link->reader);
    runner_free(&link->writer);
    link->source->close(link->source);
    link->backend->close(link->backend);
}

bool link_is_usable(const struct link *link)
{
    /* The daemon goes on with the last inventory, as each write is conditional on it. */
    return link->state.generation != 0 &&
           (!link->unread || link->engine->options.mode == ENGINE_PERIODIC);
}

static void release(struct polls *queue, bool even_after_conflict)
{
    /* Going on may put a poll into this same queue again. */
    struct polls released = TAILQ_HEAD_INITIALIZER(released);
    for (struct poll *poll = TAILQ_FIRST(queue), *next; poll != NULL; poll = next) {
        next = TAILQ_NEXT(poll, queue_link);
        if (even_after_conflict || poll->conflicts == 0) {
            poll_enqueue(poll, &released);
        }
    }
    while (!TAILQ_EMPTY(&released)) {
        struct poll *poll = TAILQ_FIRST(&released);
        poll_dequeue(poll);
        poll->next(poll);
    }
}

static bool save_error(struct db *db, void *context)
{
    struct link *link = context;
    struct db_parent state;
    db_parent_by_id(db, link->state.id, &state);
    snprintf(state.error, sizeof(state.error), "%s", link->refresh_error.text);
    db_parent_save(db, &state);
    return true;
}

static void report_refresh(struct link *link)
{
    struct engine *engine = link->engine;
    const char *cause = link->refresh_error.text;
    if (link->refresh_end == REFRESH_SUCCEEDED) {
        if (link->failures > 0) {
            log_notice("parent %s can be read again", NAME_TEXT(&link->config->zone));
        }
        link->failures = 0;
        return;
    }
    engine->failed |= engine->options.mode != ENGINE_PERIODIC;
    if (link->failures++ == 0 || strcmp(cause, link->last_error.text) != 0) {
        log_event(link->refresh_end == REFRESH_HELD_BACK ? LEVEL_WARNING : LEVEL_ERROR,
                  "parent %s: %s", NAME_TEXT(&link->config->zone), cause);
        link->last_error = link->refresh_error;
    }
    if (strcmp(cause, link->state.error) != 0) {
        store_write_parent(link, save_error, link);
    }
}

static void on_refreshed(void *context)
{
    struct link *link = context;
    link->refreshing = false;
    link->unread = link->refresh_end == REFRESH_BROKE;
    link->refreshed_once = true;
    if (!link->engine->stop_asked) {
        report_refresh(link);
    }
    int64_t wait = link->config->refresh;
    if (link->unread && link->failures < 16 && FIRST_RETRY_MS << link->failures >> 1 < wait) {
        wait = FIRST_RETRY_MS << link->failures >> 1;
    }
    link->next_refresh = clock_steady_ms() + wait;
    release(&link->during_refresh, true);
}

struct refresh_job {
    struct link *link;
    struct db_parent state;
};

static void run_refresh(void *context)
{
    struct refresh_job *job = context;
    struct link *link = job->link;
    link->refresh_end = refresh_inventory(link, &job->state, &link->refresh_error);
    free(job);
    mailbox_post(link->engine->mailbox, true, on_refreshed, link);
}

static void start_refresh(struct link *link, int64_t now)
{
    link->refreshing = true;
    link->refresh_started = now;
    link->whole = !link->refreshed_once && link->engine->options.read_whole;
    link->thorough = false;
    while (!TAILQ_EMPTY(&link->before_refresh)) {
        struct poll *poll = TAILQ_FIRST(&link->before_refresh);
        link->thorough |= poll->conflicts > 1;
        poll_enqueue(poll, &link->during_refresh);
    }
    struct refresh_job job = {link, link->state};
    mailbox_post(link->reader.mailbox, false, run_refresh, mem_copy(&job, sizeof(job)));
}

void link_tick(struct link *link, int64_t now)
{
    struct engine *engine = link->engine;
    bool periodic = engine->options.mode == ENGINE_PERIODIC;
    if (engine->stopping_since != 0) {
        release(&link->before_refresh, true);
    } else if (link->refreshing && now - link->refresh_started > MAX_COURTESY_WAIT_MS) {
        release(&link->before_refresh, false);
        release(&link->during_refresh, false);
    } else if (!link->refreshing && (!link->refreshed_once || !TAILQ_EMPTY(&link->before_refresh) ||
                                     (periodic && now >= link->next_refresh))) {
        start_refresh(link, now);
    }
}

void link_refresh_before(struct poll *poll, poll_step *next)
{
    poll->next = next;
    poll_enqueue(poll, &poll->link->before_refresh);
}

static enum parent_status write_change(struct poll *poll)
{
    struct backend *backend = poll->link->backend;
    const struct change *change = &poll->decision.change;
    enum parent_status status = backend->write(backend, change, poll->journal_key, &poll->error);
    if (status != PARENT_IN_DOUBT) {
        return status;
    }
    /* If the parent is untouched, a write in doubt stays so: it may yet arrive. */
    struct error unused;
    enum parent_status found = backend->recover(backend, change, poll->journal_key, &unused);
    if (found == PARENT_CONFLICT) {
        error_set(&poll->error, "%s; the parent now shows neither the old records nor the new",
                  poll->error.text);
    }
    return found == PARENT_OK || found == PARENT_PENDING ? found : status;
}

static enum parent_status make_call(struct poll *poll)
{
    struct backend *backend = poll->link->backend;
    switch (poll->call) {
    case CALL_READ:
        return backend->read(backend, &poll->child.name, &poll->call_hosts, &poll->backend_view,
                             &poll->error);
    case CALL_RECOVER:
        return backend->recover(backend, &poll->decision.change, poll->journal_key, &poll->error);
    default:
        return write_change(poll);
    }
}

static void on_called(void *context)
{
    struct poll *poll = context;
    if (poll->unsent) {
        poll_abandoned(poll); /* a journal entry is taken up at the next start */
    } else {
        poll->next(poll);
    }
}

static void run_call(void *context)
{
    struct poll *poll = context;
    struct link *link = poll->link;
    int64_t start = clock_steady_ms();
    poll->status = PARENT_UNREACHABLE;
    poll->unsent = link->engine->stop_asked;
    if (start < link->down_until) {
        poll->error = link->down_error;
    } else if (!poll->unsent) {
        poll->status = make_call(poll);
        int64_t end = clock_steady_ms();
        histogram_add(&link->engine->stats->backend_duration, end - start);
        bool slow_failure =
            (poll->status == PARENT_UNREACHABLE || poll->status == PARENT_IN_DOUBT) &&
            end - start >= link->config->timeout / 2;
        link->slow_failures = slow_failure ? link->slow_failures + 1 : 0;
        if (link->slow_failures >= SLOW_FAILURES_FOR_DOWN) {
            link->down_until = end + link->config->timeout;
            link->down_error = poll->error;
        }
    }
    /* As a routine task, an unsent call could overtake the urgent one that begins the stop. */
    mailbox_post(link->engine->mailbox, poll->urgent || poll->unsent, on_called, poll);
}

void link_call(struct poll *poll, enum backend_call call, poll_step *next)
{
    poll->call = call;
    poll->next = next;
    mailbox_post(poll->link->writer.mailbox, poll->urgent, run_call, poll);
}
