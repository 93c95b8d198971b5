/* Changes that need a person's approval. A child has at most one that is open, which means
 * waiting or approved. */
#pragma once

#include "db/db.h"
#include "policy/base/digest.h"
#include "policy/model/name.h"

enum pending_state {
    PENDING_WAITING,
    PENDING_APPROVED,
    PENDING_REJECTED,
    PENDING_APPLIED,
    PENDING_WITHDRAWN, /* the child asks for something else or nothing, or the approval expired */
};

/* It owns its strings. */
struct db_pending {
    int64_t id;
    struct name child;
    struct digest change;
    enum pending_state state;
    char *result; /* JSON */
    int64_t created_at;
    int64_t decided_at;
    char *decided_by; /* NULL while undecided */
};

struct db_ids {
    int64_t *items;
    size_t count;
};

const char *pending_state_name(enum pending_state state);

/* Each is false, with a zeroed pending change, if there is none. */
bool db_pending_find(struct db *db, int64_t id, struct db_pending *pending);
bool db_pending_open_for(struct db *db, const struct name *child, struct db_pending *pending);
void db_pending_free(struct db_pending *pending);

/* The first ids after `after_id` of those that wait, in order. Unless `children` is NULL only
 * theirs count, and the others cost nothing. `registrar` may be NULL too. The caller frees the
 * items. */
struct db_ids db_pending_waiting(struct db *db, const struct names *children, const char *registrar,
                                 int64_t after_id, int64_t limit);

/* The id of the waiting pending change for this change, which is new unless there was one. It takes
 * the place of any other open one. */
int64_t db_pending_offer(struct db *db, const struct name *child, const struct digest *change,
                         const char *result, int64_t now);

void db_pending_decide(struct db *db, int64_t id, bool approved, const char *actor,
                       bool by_operator, int64_t now);

/* Ends the child's open pending change, if there is one. */
void db_pending_close(struct db *db, const struct name *child, enum pending_state state);

int64_t db_pending_count_waiting(struct db *db);
