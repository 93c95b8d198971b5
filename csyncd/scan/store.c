/* The engine's transactions. It is the one thread that writes results, the journal and the
 * inventory, and it writes in batches. */
#include <semaphore.h>

#include "csyncd/scan/core.h"
#include "csyncd/util/clock.h"
#include "db/tallies.h"

#define BATCH_SIZE 512
#define BATCH_WAIT_MS 20
#define PAUSE_MS 1000

static void note_failure(struct engine *engine)
{
    engine->stats->database_errors++;
    if (!engine->stats->database_failing) {
        log_error("%s%s", db_error(engine->db),
                  engine->options.mode == ENGINE_PERIODIC ? "; nothing is changed until it works"
                                                          : "");
    }
    engine->stats->database_failing = true;
    engine->paused_until = clock_steady_ms() + PAUSE_MS;
    if (engine->options.mode != ENGINE_PERIODIC) {
        engine->failed = true;
        engine_stop(engine);
    }
}

struct db *store_read(struct engine *engine)
{
    if (!engine->reading) {
        engine->reading = true;
        db_begin(engine->db, DB_READ);
    }
    return engine->db;
}

bool store_end_reading(struct engine *engine)
{
    bool failed = engine->reading && !db_commit(engine->db);
    engine->reading = false;
    if (failed) {
        note_failure(engine);
        /* Children that were passed over or parked in that transaction have to be found again. */
        engine->next_upkeep = 0;
    }
    return !failed;
}

bool store_write(struct engine *engine, store_work *work, void *context)
{
    store_end_reading(engine);
    int64_t changes = db_changes(engine->db);
    db_begin(engine->db, DB_WRITE);
    if (!db_failed(engine->db) && !work(engine->db, context) && !db_failed(engine->db)) {
        db_rollback(engine->db);
        return true;
    }
    if (!db_commit(engine->db)) {
        note_failure(engine);
        return false;
    }
    if (engine->stats->database_failing && db_changes(engine->db) != changes) {
        engine->stats->database_failing = false;
        log_notice("the database works again");
    }
    return true;
}

struct parent_write {
    struct link *link;
    store_work *work;
    void *context;
    struct db_parent state;
};

static bool work_on_parent(struct db *db, void *context)
{
    struct parent_write *write = context;
    return write->work(db, write->context) &&
           db_parent_by_id(db, write->link->state.id, &write->state);
}

bool store_write_parent(struct link *link, store_work *work, void *context)
{
    struct parent_write write = {link, work, context, link->state};
    bool stored = store_write(link->engine, work_on_parent, &write);
    if (stored && write.state.id == link->state.id) {
        link->state = write.state;
    }
    return stored;
}

struct far_write {
    struct link *link;
    store_work *work;
    void *context;
    struct error *error;
    bool stored;
    sem_t done;
};

static void write_for_other(void *context)
{
    struct far_write *write = context;
    struct engine *engine = write->link->engine;
    write->stored = engine->stop_asked
                        ? error_set(write->error, "csyncd is stopping")
                        : store_write_parent(write->link, write->work, write->context) ||
                              error_set(write->error, "%s", db_error(engine->db));
    sem_post(&write->done);
}

bool store_write_from_afar(struct link *link, store_work *work, void *context, struct error *error)
{
    struct far_write write = {.link = link, .work = work, .context = context, .error = error};
    sem_init(&write.done, 0, 0);
    mailbox_post(link->engine->mailbox, true, write_for_other, &write);
    while (sem_wait(&write.done) != 0) {
    }
    sem_destroy(&write.done);
    return write.stored;
}

void poll_store(struct poll *poll, poll_step *store)
{
    struct engine *engine = poll->engine;
    int64_t latest = poll->urgent ? 0 : clock_steady_ms() + BATCH_WAIT_MS;
    if (engine->storing_count++ == 0 || latest < engine->store_by) {
        engine->store_by = latest;
    }
    poll->store = store;
    poll_enqueue(poll, &engine->storing);
}

static bool store_batch(struct db *db, void *context)
{
    struct engine *engine = context;
    for (size_t i = 0; i < OUTCOME_COUNT; i++) {
        engine->tally[i] = 0;
    }
    struct poll *poll = TAILQ_FIRST(&engine->storing);
    for (size_t i = 0; poll != NULL && i < BATCH_SIZE; i++) {
        poll->next = poll_end;
        poll->store(poll);
        poll = TAILQ_NEXT(poll, queue_link);
    }
    db_tallies_add(db, clock_seconds() / SECONDS_PER_HOUR, engine->tally);
    return true;
}

void store_polls(struct engine *engine, int64_t now)
{
    size_t count = engine->storing_count;
    bool stopping = engine->stopping_since != 0;
    bool due = now >= engine->store_by || count >= BATCH_SIZE || count == engine->polls.count;
    if (count == 0 || !(stopping || (due && now >= engine->paused_until))) {
        return;
    }
    bool stored = now >= engine->paused_until && store_write(engine, store_batch, engine);
    if (!stored && !stopping) {
        return;
    }
    /* What a stopping engine cannot store is dropped. The journal keeps what matters of it. */
    for (size_t i = 0; i < count && i < BATCH_SIZE; i++) {
        struct poll *poll = TAILQ_FIRST(&engine->storing);
        poll_dequeue(poll);
        engine->storing_count--;
        if (stored) {
            poll->next(poll);
        } else {
            poll_abandoned(poll);
        }
    }
}
