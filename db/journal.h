/* Changes on their way to the parent, and those that its source does not show yet. */
#pragma once

#include "db/db.h"
#include "policy/record.h"

/* A child has at most one. It owns its strings; schema.sql explains the fields. */
struct db_journal {
    int64_t parent;
    char *key;
    int64_t created_at;
    bool accepted;
    char *entry;
    char *evidence; /* may be NULL */
};

/* `after` is the delegation that the change will leave. */
void db_journal_open(struct db *db, const struct name *child, const struct db_journal *journal,
                     const struct records *after);
bool db_journal_find(struct db *db, const struct name *child, struct db_journal *journal);
void db_journal_accept(struct db *db, const struct name *child);
void db_journal_close(struct db *db, const struct name *child);
void db_journal_free(struct db_journal *journal);

/* The children with an open entry. The caller frees them. */
struct names db_journal_children(struct db *db);

/* The NS and glue that the backend was last known to have. The caller frees them. */
bool db_expectation_find(struct db *db, const struct name *child, struct records *records);
void db_expectation_set(struct db *db, const struct name *child, const struct records *records);
void db_expectation_clear(struct db *db, const struct name *child);
