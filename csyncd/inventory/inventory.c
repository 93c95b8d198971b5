#include "csyncd/inventory/inventory.h"

#include <stdatomic.h>
#include <string.h>

#include "csyncd/inventory/refresh.h"
#include "csyncd/parent/common/stamp.h"
#include "csyncd/parent/open.h"
#include "csyncd/parent/registrations/file.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/runner.h"

#define FIRST_RETRY_MS 1000
#define MAX_COURTESY_WAIT_MS 1000
#define LOOK_EVERY_MS 500
#define FAULTY_FILE_REST_MS (60 * MS_PER_SECOND)

struct waiter {
    task *done;
    void *context;
    unsigned conflicts;
    bool served; /* by the refresh that is under way */
};

/* The reader's view of the registrations file. */
struct watch {
    struct digest seen;
    struct digest tried;
    int64_t rests_until; /* after a failure, unless it changes */
    atomic_bool changed;
    atomic_bool was_tried;
};

struct inventory {
    enum inventory_mode mode;
    struct runner reader;
    struct refresher refresher; /* the reader's, while it is refreshing */
    /* Likewise. It goes first, so that a new child comes with its registration. */
    struct refresher registrations;
    struct watch watch;
    int64_t next_look;
    bool refreshing;
    enum refresh_end last_end;
    struct error last_error; /* empty after a success */
    struct error last_registrations_error;
    int64_t retry;
    int64_t started;
    int64_t next_refresh;
    LIST_OF(struct waiter) waiters;
};

struct inventory *inventory_open(struct store *store, const struct config *all,
                                 const struct parent_config *config, struct db_parent *state,
                                 struct db_parent *registrations, enum inventory_mode mode,
                                 struct error *error)
{
    struct inventory *inventory = mem_alloc(sizeof(*inventory));
    inventory->mode = mode;
    inventory->watch.was_tried = mode == INVENTORY_STORED;
    inventory->last_end = mode == INVENTORY_STORED ? REFRESH_SUCCEEDED : REFRESH_NOT_TRIED;
    inventory->refresher =
        (struct refresher){store, all, config, source_open(config, &store->stop), .live = state};
    inventory->registrations = (struct refresher){
        store, all, config, registrations_open(config, &store->stop), .live = registrations};
    if (!runner_start(&inventory->reader, RUNNER_BLOCKING, "csyncd-source", error)) {
        inventory_close(inventory);
        return NULL;
    }
    return inventory;
}

void inventory_close(struct inventory *inventory)
{
    if (inventory != NULL) {
        runner_free(&inventory->reader);
        inventory->refresher.source->close(inventory->refresher.source);
        inventory->registrations.source->close(inventory->registrations.source);
        free(inventory->refresher.nested.items);
        free(inventory->waiters.items);
        free(inventory);
    }
}

struct inventory_status inventory_status(const struct inventory *inventory)
{
    enum refresh_end end = inventory->last_end;
    return (struct inventory_status){
        .tried = end != REFRESH_NOT_TRIED,
        .refreshing = inventory->refreshing,
        .failed = end == REFRESH_BROKE || end == REFRESH_UNACCEPTED,
        .awaits_registrations =
            inventory->refresher.config->registrations_file != NULL && !inventory->watch.was_tried,
        .registrations_failed = inventory->last_registrations_error.text[0] != '\0',
        /* The daemon goes on with the last inventory, as each write is conditional on it. */
        .usable = inventory->refresher.live->generation != 0 &&
                  (end != REFRESH_BROKE || inventory->mode == INVENTORY_PERIODIC),
        .quick = inventory->refresher.source->quick_when_unchanged,
        .records_read = inventory->refresher.records_read,
    };
}

static void release_waiters(struct inventory *inventory, int64_t now)
{
    bool stopping = cancel_raised(&inventory->refresher.store->stop);
    bool slow = inventory->refreshing && now - inventory->started > MAX_COURTESY_WAIT_MS;
    /* One that goes on may wait again at once. */
    __auto_type waiters = inventory->waiters;
    inventory->waiters = (__typeof__(waiters)){0};
    FOR_EACH (waiter, &waiters) {
        if (stopping || (waiter->served && !inventory->refreshing) ||
            (slow && waiter->conflicts == 0)) {
            waiter->done(waiter->context);
        } else {
            *LIST_ADD(&inventory->waiters) = *waiter;
        }
    }
    free(waiters.items);
}

static void log_end(const struct refresher *refresher, struct error *last_error, const char *what)
{
    const struct name *zone = &refresher->config->zone;
    struct error error = refresher->end != REFRESH_SUCCEEDED ? refresher->error : (struct error){0};
    if (cancel_raised(&refresher->store->stop) || strcmp(error.text, last_error->text) == 0) {
        return;
    }
    *last_error = error;
    if (refresher->end == REFRESH_SUCCEEDED) {
        log_notice("%s %s can be read again", what, NAME_TEXT(zone));
    } else {
        log_event(refresher->end == REFRESH_BROKE ? LEVEL_ERROR : LEVEL_WARNING, "parent %s: %s",
                  NAME_TEXT(zone), error.text);
    }
}

static void on_refreshed(void *context)
{
    struct inventory *inventory = context;
    int64_t wait = inventory->refresher.config->refresh;
    if (inventory->refresher.end == REFRESH_BROKE) {
        int64_t retry =
            inventory->last_end == REFRESH_BROKE ? 2 * inventory->retry : FIRST_RETRY_MS;
        wait = inventory->retry = retry < wait ? retry : wait;
    }
    inventory->refreshing = false;
    inventory->last_end = inventory->refresher.end;
    inventory->next_refresh = clock_steady_ms() + wait;
    log_end(&inventory->refresher, &inventory->last_error, "parent");
    log_end(&inventory->registrations, &inventory->last_registrations_error,
            "the registrations file of");
    release_waiters(inventory, clock_steady_ms());
}

/* A file that has changed since the last look is still being written. */
static void look_at_file(void *context)
{
    struct inventory *inventory = context;
    struct watch *watch = &inventory->watch;
    struct digest stamp = stamp_now(inventory->registrations.config->registrations_file);
    watch->changed = digest_equal(&stamp, &watch->seen) && !digest_equal(&stamp, &watch->tried);
    watch->seen = stamp;
}

/* Every trigger brings a refresh, and must not have a large, faulty file read once more. */
static void refresh_registrations(struct refresher *refresher, struct watch *watch)
{
    const char *path = refresher->config->registrations_file;
    struct digest stamp = path != NULL ? stamp_now(path) : (struct digest){0};
    if (path == NULL && strcmp(refresher->state.origin, REGISTRATIONS_READ) != 0) {
        refresher->end = REFRESH_SUCCEEDED;
    } else if (!digest_equal(&stamp, &watch->tried) || clock_steady_ms() >= watch->rests_until ||
               refresher->state.accepted != NOT_HELD) {
        refresh_run(refresher);
        watch->rests_until =
            refresher->end != REFRESH_SUCCEEDED ? clock_steady_ms() + FAULTY_FILE_REST_MS : 0;
    }
    watch->tried = stamp;
    watch->changed = false;
    watch->was_tried = true;
}

static void run_refresh(void *context)
{
    struct inventory *inventory = context;
    refresh_registrations(&inventory->registrations, &inventory->watch);
    refresh_run(&inventory->refresher);
    mailbox_post(inventory->refresher.store->mailbox, true, on_refreshed, inventory);
}

/* `csyncd accept` has the source read again at once. */
static bool was_accepted(const struct refresher *refresher)
{
    struct db_parent *state = refresher->live;
    struct db_parent stored;
    bool accepted = state->held != NOT_HELD &&
                    db_parent_by_id(store_read(refresher->store), state->id, &stored) &&
                    stored.accepted != state->accepted;
    state->accepted = accepted ? stored.accepted : state->accepted;
    return accepted;
}

static bool is_due(const struct inventory *inventory, int64_t now)
{
    return inventory->last_end == REFRESH_NOT_TRIED || inventory->waiters.count > 0 ||
           (inventory->mode == INVENTORY_PERIODIC &&
            (now >= inventory->next_refresh || inventory->watch.changed ||
             was_accepted(&inventory->refresher) || was_accepted(&inventory->registrations)));
}

void inventory_tick(struct inventory *inventory, int64_t now)
{
    struct refresher *refresher = &inventory->refresher;
    release_waiters(inventory, now);
    if (inventory->mode == INVENTORY_PERIODIC && refresher->config->registrations_file != NULL &&
        !inventory->refreshing && now >= inventory->next_look) {
        inventory->next_look = now + LOOK_EVERY_MS;
        mailbox_post(inventory->reader.mailbox, false, look_at_file, inventory);
    }
    if (inventory->refreshing || cancel_raised(&refresher->store->stop) ||
        !is_due(inventory, now)) {
        return;
    }
    if (inventory->last_end == REFRESH_NOT_TRIED) {
        refresh_prepare(refresher);
    }
    inventory->refreshing = true;
    inventory->started = now;
    refresher->state = *refresher->live;
    inventory->registrations.state = *inventory->registrations.live;
    refresher->whole =
        inventory->last_end == REFRESH_NOT_TRIED && inventory->mode == INVENTORY_ONCE_WHOLE;
    inventory->registrations.whole = refresher->whole;
    refresher->thorough = false;
    FOR_EACH (waiter, &inventory->waiters) {
        refresher->thorough |= waiter->conflicts > 1;
        waiter->served = true;
    }
    mailbox_post(inventory->reader.mailbox, false, run_refresh, inventory);
}

void inventory_await(struct inventory *inventory, unsigned conflicts, task *done, void *context)
{
    *LIST_ADD(&inventory->waiters) = (struct waiter){done, context, .conflicts = conflicts};
}
