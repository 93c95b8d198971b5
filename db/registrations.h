/* What a parent's source and its registrations file say of a child, and the copy in its row. */
#pragma once

#include "db/db.h"
#include "policy/model/registration.h"

struct registration db_registration_listed(struct db *db, int64_t parent, const struct name *child);

/* With the last registrar and ID that were ever given. */
struct registration db_registration_known(struct db *db, const struct name *child);

/* A poll that has loaded the child starts again. With `due`, it is to be polled `now`. */
void db_registration_save(struct db *db, const struct name *child,
                          const struct registration *registration, bool due, int64_t now);

/* The audit entries so far are no longer for any registrar to read, and a change that the child
 * still asks for is news again. */
void db_registration_leave_registrar(struct db *db, const struct name *child);

/* Makes it a new child of the same parent, due `now`. */
void db_registration_restart(struct db *db, const struct name *child, int64_t now);
