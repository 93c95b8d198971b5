/* Changes that need a person's approval. A child has at most one that is open, which means
 * waiting or approved. */
#pragma once

#include "db/db.h"
#include "policy/digest.h"
#include "policy/name.h"

enum proposal_state {
    PROPOSAL_WAITING,
    PROPOSAL_APPROVED,
    PROPOSAL_REJECTED,
    PROPOSAL_APPLIED,
    PROPOSAL_WITHDRAWN, /* the child asks for something else or nothing, or the approval expired */
};

/* It owns its strings. */
struct db_proposal {
    int64_t id;
    struct name child;
    struct digest change;
    enum proposal_state state;
    char *result; /* JSON */
    int64_t created_at;
    int64_t decided_at;
    char *decided_by; /* NULL while undecided */
};

struct db_ids {
    int64_t *items;
    size_t count;
};

const char *proposal_state_name(enum proposal_state state);

/* Each is false, with a zeroed proposal, if there is none. */
bool db_proposal_find(struct db *db, int64_t id, struct db_proposal *proposal);
bool db_proposal_open_for(struct db *db, const struct name *child, struct db_proposal *proposal);
bool db_proposal_next_waiting(struct db *db, int64_t after_id, struct db_proposal *proposal);
void db_proposal_free(struct db_proposal *proposal);

/* The first ids after `after_id` of those that wait, in order. Unless `children` is NULL only
 * theirs count, and the others cost nothing. The caller frees the items. */
struct db_ids db_proposals_waiting(struct db *db, const struct names *children, int64_t after_id,
                                   int64_t limit);

/* The id of the waiting proposal for this change, which is new unless there was one. It takes the
 * place of any other open one. */
int64_t db_proposal_offer(struct db *db, const struct name *child, const struct digest *change,
                          const char *result, int64_t now);

void db_proposal_decide(struct db *db, int64_t id, bool approved, const char *actor, int64_t now);

/* Ends the child's open proposal, if there is one. */
void db_proposals_close(struct db *db, const struct name *child, enum proposal_state state);

int64_t db_proposals_count_waiting(struct db *db);
