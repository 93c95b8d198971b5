/* Children that wait for a busy server, kept in a temporary table so that they take no memory.
 * It belongs to the connection, and can be written in a DB_READ transaction. */
#pragma once

#include "db/db.h"
#include "policy/model/address.h"
#include "policy/model/name.h"

/* Call it once, outside any transaction, before the others. */
void db_parking_create(struct db *db);

void db_parking_add(struct db *db, const struct address *server, const struct name *child);
bool db_parking_take(struct db *db, const struct address *server, struct name *child);
