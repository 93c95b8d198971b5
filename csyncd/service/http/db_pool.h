/* A few database connections for many threads. */
#pragma once

#include "csyncd/util/error.h"
#include "db/db.h"

struct db_pool;

/* Their patience is short, so that stopping is prompt: a writer tries again. NULL on failure. */
struct db_pool *db_pool_open(const char *path, struct error *error);

/* Every connection must be back. Takes NULL too. */
void db_pool_close(struct db_pool *pool);

/* Waits until one is free. */
struct db *db_pool_take(struct db_pool *pool);
void db_pool_return(struct db_pool *pool, struct db *db);
