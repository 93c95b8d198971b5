/* A person's word on a pending change, from the command line, the API or the console. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/report/json.h"
#include "db/pending.h"

#define ALREADY_SENT "A change had already been sent to the parent, and may still take effect."
#define ONLY_OPERATORS_APPROVE "only the registry's operator can approve a change here"

/* The pending change's result with its "id", "state" and "created", as a new reference. */
json_t *approval_describe(const struct db_pending *pending);

/* Whether the pending change can still get this word. An approval can be taken back until it is
 * used. */
bool approval_is_possible(const struct db_pending *pending, bool approve);

/* Whether the child's parent takes no approval from a token of another role, or from a link. */
bool approval_needs_operator(const struct config *config, const struct name *child);

/* Records and audits the word, updates `pending`, and asks for the child to be polled. It runs
 * in the caller's transaction, in which the caller has found approval_is_possible. Returns what
 * approval_describe does, with "already_sent". */
json_t *approval_decide(struct db *db, struct db_pending *pending, bool approve, const char *actor,
                        bool by_operator);
