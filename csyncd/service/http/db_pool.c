#include "csyncd/service/http/db_pool.h"

#include <pthread.h>

#include "csyncd/util/clock.h"

#define POOL_SIZE 6
#define PATIENCE_MS 100
#define WRITE_PATIENCE_MS 5000
#define WRITE_PAUSE_MS 5

struct db_pool {
    pthread_mutex_t lock;
    pthread_cond_t returned;
    struct db *idle[POOL_SIZE];
    size_t count;
};

struct db_pool *db_pool_open(const char *path, struct error *error)
{
    struct db_pool *pool = mem_alloc(sizeof(*pool));
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->returned, NULL);
    while (pool->count < POOL_SIZE) {
        char cause[MAX_DB_ERROR];
        struct db *db = db_open(path, DB_EXISTING, cause);
        if (db == NULL) {
            error_set(error, "%s", cause);
            db_pool_close(pool);
            return NULL;
        }
        db_set_patience(db, PATIENCE_MS);
        pool->idle[pool->count++] = db;
    }
    return pool;
}

void db_pool_close(struct db_pool *pool)
{
    if (pool == NULL) {
        return;
    }
    while (pool->count > 0) {
        db_close(pool->idle[--pool->count]);
    }
    pthread_cond_destroy(&pool->returned);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}

struct db *db_pool_take(struct db_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    while (pool->count == 0) {
        pthread_cond_wait(&pool->returned, &pool->lock);
    }
    struct db *db = pool->idle[--pool->count];
    pthread_mutex_unlock(&pool->lock);
    return db;
}

struct db *db_pool_take_for_writing(struct db_pool *pool, const struct cancel *cancel)
{
    int64_t deadline = clock_steady_ms() + WRITE_PATIENCE_MS;
    for (;;) {
        struct db *db = db_pool_take(pool);
        db_set_patience(db, 0);
        db_begin(db, DB_WRITE);
        db_set_patience(db, PATIENCE_MS);
        if (!db_failed(db) || clock_steady_ms() >= deadline || cancel_raised(cancel)) {
            return db;
        }
        db_rollback(db);
        db_pool_return(pool, db);
        cancel_wait(cancel, -1, 0, clock_steady_ms() + WRITE_PAUSE_MS);
    }
}

void db_pool_return(struct db_pool *pool, struct db *db)
{
    pthread_mutex_lock(&pool->lock);
    pool->idle[pool->count++] = db;
    pthread_cond_signal(&pool->returned);
    pthread_mutex_unlock(&pool->lock);
}
