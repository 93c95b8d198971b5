/* What other commands ask of the process that applies changes, and its answers. */
#pragma once

#include "db/db.h"
#include "policy/model/name.h"

#define MAX_TRIGGER 128

struct db_request {
    int64_t id;
    struct name child;
    char trigger[MAX_TRIGGER]; /* who or what asks, for the audit log */
    int64_t revert;            /* the audit entry to undo, or 0 for a poll */
    bool privileged;           /* it goes ahead of those of strangers */
};

/* A request for a poll, not stored yet. */
struct db_request db_request_of(const struct name *child, const char *trigger);

/* Returns the request's id. */
int64_t db_request_add(struct db *db, const struct name *child, const char *trigger, int64_t revert,
                       int64_t now);

/* The first unanswered request past `after_id`. */
bool db_request_next(struct db *db, int64_t after_id, struct db_request *request);

/* The answer is a result as JSON, or "null" if the name is no child. */
void db_request_answer(struct db *db, int64_t id, const char *answer);

/* NULL until there is one. The caller frees it. */
char *db_request_result(struct db *db, int64_t id);

void db_request_remove(struct db *db, int64_t id);

/* Removes answers and reverts after ten minutes, when nobody waits for them any more, and
 * requests for a poll after a week. */
void db_requests_expire(struct db *db, int64_t now);
