/* Changes on their way to the parent, and those that its source does not show yet. */
#pragma once

#include "db/db.h"
#include "policy/model/record.h"

/* The schema explains the fields. A child has at most one entry that is open. */
struct db_journal {
    int64_t parent;
    char *key;
    int64_t created_at;
    bool accepted;
    int64_t shelved_at;
    char *entry;
    bool sent;
    bool departed;
};

/* It owns the entries' strings. */
struct db_journals {
    struct db_journal *items;
    size_t count;
};

/* `after` is the delegation that the change will leave. `evidence` may be NULL. */
void db_journal_open(struct db *db, const struct name *child, const struct db_journal *journal,
                     const struct records *after, const char *evidence);

/* The open entry comes first. */
struct db_journals db_journal_find(struct db *db, const struct name *child);
void db_journal_free(struct db_journal *journal);
void db_journals_free(struct db_journals *journals);

/* NULL if there is none. The caller frees it. */
char *db_journal_evidence(struct db *db, const struct name *child, const char *key);

/* These work on the open entry. */
bool db_journal_is_sent(struct db *db, const struct name *child);
void db_journal_mark_sent(struct db *db, const struct name *child);
void db_journal_mark_departed(struct db *db, const struct name *child);
void db_journal_accept(struct db *db, const struct name *child);
void db_journal_shelve(struct db *db, const struct name *child, int64_t now);

void db_journal_close(struct db *db, const struct name *child, const char *key);
void db_journal_close_shelved(struct db *db, const struct name *child);

/* The children with an open entry. The caller frees them. */
struct names db_journal_children(struct db *db);

/* The NS and glue that the backend was last known to have. The caller frees them. */
bool db_expectation_find(struct db *db, const struct name *child, struct records *records);
void db_expectation_set(struct db *db, const struct name *child, const struct records *records);
void db_expectation_keep(struct db *db, const struct name *child, int64_t until);

/* The source matches it, so it goes unless it is to be kept. */
void db_expectation_meet(struct db *db, const struct name *child, int64_t now);
void db_expectation_clear(struct db *db, const struct name *child);
