#include "csyncd/store/store.h"

#include <semaphore.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/log.h"

#define PAUSE_MS 1000

static bool fail(struct store *store)
{
    store->health->errors++;
    if (!atomic_exchange(&store->health->failing, true)) {
        log_error("%s%s", db_error(store->db),
                  store->persists ? "; nothing is changed until it works" : "");
    }
    store->paused_until = clock_steady_ms() + PAUSE_MS;
    if (!store->persists) {
        cancel_raise(&store->stop);
    }
    return false;
}

struct db *store_read(struct store *store)
{
    if (!store->reading) {
        store->reading = true;
        db_begin(store->db, DB_READ);
    }
    return store->db;
}

bool store_end_reading(struct store *store)
{
    bool failed = store->reading && !db_commit(store->db);
    store->reading = false;
    store->lost_reading |= failed;
    return !failed || fail(store);
}

bool store_write(struct store *store, enum db_access access, store_work *work, void *context)
{
    store_end_reading(store);
    int64_t changes = db_changes(store->db);
    db_begin(store->db, access);
    if (!db_failed(store->db) && !work(store->db, context) && !db_failed(store->db)) {
        db_rollback(store->db);
        return true;
    }
    if (!db_commit(store->db)) {
        return fail(store);
    }
    if (db_changes(store->db) != changes && atomic_exchange(&store->health->failing, false)) {
        log_notice("the database works again");
    }
    return true;
}

struct far_write {
    struct store *store;
    enum db_access access;
    store_work *work;
    task *stored;
    void *context;
    struct error *error;
    bool worked;
    sem_t done;
};

static void write_for_other(void *context)
{
    struct far_write *write = context;
    write->worked = cancel_raised(&write->store->stop)
                        ? error_set(write->error, "csyncd is stopping")
                        : store_write(write->store, write->access, write->work, write->context) ||
                              error_set(write->error, "%s", db_error(write->store->db));
    if (write->worked && write->stored != NULL) {
        write->stored(write->context);
    }
    sem_post(&write->done);
}

bool store_write_from_afar(struct store *store, enum db_access access, store_work *work,
                           task *stored, void *context, struct error *error)
{
    struct far_write write = {store, access, work, stored, context, .error = error};
    sem_init(&write.done, 0, 0);
    mailbox_post(store->mailbox, true, write_for_other, &write);
    while (sem_wait(&write.done) != 0) {
    }
    sem_destroy(&write.done);
    return write.worked;
}

int64_t store_now(struct store *store)
{
    int64_t wall = clock_wall_ms();
    if (wall > store->now || store->now - wall > CLOCK_JUMP_MS) {
        store->now = wall;
    }
    return store->now;
}
