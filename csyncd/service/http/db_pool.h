/* A few database connections for many threads. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/error.h"
#include "db/db.h"

struct db_pool;

/* Their patience is short, so that stopping is prompt. NULL on failure. */
struct db_pool *db_pool_open(const char *path, struct error *error);

/* Every connection must be back. Takes NULL too. */
void db_pool_close(struct db_pool *pool);

/* Waits until one is free. */
struct db *db_pool_take(struct db_pool *pool);

/* One on which db_begin(DB_WRITE) has been called, and may have failed. While another writer has
 * the lock it waits some seconds, without keeping a connection from readers. */
struct db *db_pool_take_for_writing(struct db_pool *pool, const struct cancel *cancel);
void db_pool_return(struct db_pool *pool, struct db *db);
