/* Each child's schedule, last result and the operator's settings. The schema explains the fields.
 */
#pragma once

#include "db/db.h"
#include "policy/base/digest.h"
#include "policy/model/address.h"
#include "policy/model/name.h"
#include "policy/model/proof.h"
#include "policy/model/registration.h"
#include "policy/model/verdict.h"

/* The next poll of a child without a DS record, until db_child_wake. */
#define NEVER INT64_MAX

#define MAX_LOCK_REASON 200

struct db_child {
    struct name name;
    int64_t parent;
    uint32_t place;
    int64_t next_poll;
    int64_t polls;
    int64_t failures;
    bool unsettled;
    int64_t polled_at;
    enum outcome outcome; /* OUTCOME_NONE before the first poll */
    enum reason reason;
    struct digest change; /* zero if the result is about no change */
    int64_t revision;
    int64_t last_edit;
    bool unheard;
    bool has_shown_csync;
    bool has_unlogged; /* and then: */
    enum outcome unlogged_outcome;
    enum reason unlogged_reason;
    struct proofs proofs;
    enum enrolment enrolment;
    char registrar[MAX_REGISTRAR + 1]; /* empty if it is not known */
};

struct db_child_settings {
    bool locked;
    int64_t interval;
    struct address hidden_address;
    uint16_t hidden_port;              /* 0 for the configured one */
    char locked_by[MAX_REGISTRAR + 1]; /* the registrar; empty for the operator */
    char lock_reason[MAX_LOCK_REASON + 1];
};

/* A place in the order of (next_poll, name). */
struct schedule_cursor {
    int64_t time;
    struct name name;
};

struct db_children {
    struct db_child *items;
    size_t count;
};

bool db_child_find(struct db *db, const struct name *name, struct db_child *child);

/* Whether it is still a child, and of the revision that was read. */
bool db_child_is_unrevised(struct db *db, const struct db_child *child);

/* It is due `now`. False if the name is a child already. */
bool db_child_add(struct db *db, int64_t parent, const struct name *child, uint32_t place,
                  int64_t now);

/* The stored report, which the caller frees, or NULL. */
char *db_child_report(struct db *db, const struct name *name);

/* Stores a poll. If the child has another revision by now, it stays unheard and is due `now`. */
void db_child_save(struct db *db, const struct db_child *child, const char *report, int64_t now);

/* The outcome and reason go apart, since setting them rewrites indexes even if they stay. */
void db_child_save_verdict(struct db *db, const struct db_child *child);

/* For a delegation that has changed: polls that have loaded it start again, and all its servers are
 * to be heard `now`. */
void db_child_revise(struct db *db, const struct name *name, int64_t now);

/* Makes it due `now`, if it has been skipped. */
void db_child_wake(struct db *db, const struct name *name, int64_t now);

/* Drops all state but the audit log, an open journal entry (marked as departed) and the operator's
 * lock, which has to outlast a domain's time on hold. */
void db_child_forget(struct db *db, const struct name *name);

struct db_child_settings db_child_settings(struct db *db, const struct name *child);
void db_child_set(struct db *db, const struct name *child,
                  const struct db_child_settings *settings);

/* Up to `limit` children past the cursor, which moves on. The caller frees the items. */
struct db_children db_children_by_name(struct db *db, struct name *cursor, int64_t limit);
struct db_children db_children_due(struct db *db, struct schedule_cursor *cursor, int64_t before,
                                   int64_t limit);

/* Brings in polls that are more than their interval away, keeping them spread. */
void db_children_limit_wait(struct db *db, int64_t now, int64_t interval);

/* Makes those that were only observed due at `time`. */
void db_children_recall_observed(struct db *db, int64_t parent, int64_t time);

/* It reads every row. */
void db_children_count_outcomes(struct db *db, int64_t parent, int64_t counts[OUTCOME_COUNT]);
