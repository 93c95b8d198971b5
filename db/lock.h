/* The lock that makes one process the only one to apply changes from a database. */
#pragma once

#include "db/db.h"

enum applier {
    APPLIER_NONE,
    APPLIER_COMMAND,
    APPLIER_DAEMON,
};

/* A descriptor that holds the lock until it is closed or the process ends, or -1. */
int db_lock_take(const char *database, enum applier role, char error[MAX_DB_ERROR]);

/* Who holds the lock. Asking does not disturb anyone who is taking it. */
enum applier db_lock_holder(const char *database);
