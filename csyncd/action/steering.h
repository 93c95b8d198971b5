/* Locking, unlocking and resetting a child, from the command line, the API or the console. */
#pragma once

#include "csyncd/report/json.h"
#include "csyncd/util/error.h"
#include "db/audit.h"
#include "db/children.h"

enum steering_verb {
    STEER_LOCK,
    STEER_UNLOCK,
    STEER_RESET,
};

struct steering {
    enum steering_verb verb;
    const char *actor;
    const char *registrar; /* NULL for the operator */
    const char *reason;    /* may be NULL */
};

const char *steering_verb_name(enum steering_verb verb);

/* Takes NULL too. */
bool steering_check_reason(const char *reason, struct error *error);

/* False for a registrar's wish to lift a lock that is not its own. */
bool steering_is_allowed(struct db *db, const struct name *child, const struct steering *steering);

/* Does and audits it in the caller's transaction. Returns a new reference to the "child", the
 * "event", the entry's "id" and "detail", "locked" and "already_sent". */
json_t *steering_apply(struct db *db, const struct name *child, const struct steering *steering);

/* Whether the entry is one that a revert can undo, and if so whose. */
bool steering_can_revert(const struct db_audit *entry, struct name *child);

/* Whether the result of a revert says that the parent has taken it. */
bool steering_has_reverted(const json_t *result);
