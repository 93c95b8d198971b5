/* The audit log: append-only, each entry chained to the one before it by a hash. */
#pragma once

#include "db/db.h"
#include "policy/base/digest.h"
#include "policy/model/name.h"
#include "policy/model/verdict.h"

/* When read, it owns its strings. */
struct db_audit {
    int64_t id;
    int64_t time;  /* seconds */
    char *child;   /* NULL if it is about no child */
    char *outcome; /* NULL unless it is a result */
    char *hash;
    char *entry; /* JSON */
    bool has_evidence;
};

/* A place in the chain. Before the first entry, the id is 0 and the hash is empty. */
struct audit_position {
    int64_t id;
    struct digest_text hash;
};

/* Zeroed, it matches everything. */
struct audit_filter {
    const struct name *child;
    enum outcome outcome;
    int64_t since; /* seconds */
    bool has_until;
    int64_t until; /* seconds; only entries from before it */
    int64_t token; /* only what this child's token may read */
    const char *registrar;
    bool for_registrar; /* only what that registrar may read */
    bool newest_first;
};

/* A run of entries. Zeroed, it is empty. */
struct audit_span {
    int64_t count;
    int64_t applied; /* how many of them are applied changes */
    int64_t first_id;
    int64_t last_id;
    int64_t first_time;
    int64_t last_time;
};

struct db_audits {
    struct db_audit *items;
    size_t count;
};

/* SHA-256 of the previous hash, the id in decimal, the entry and the evidence (or nothing), each
 * followed by a line feed. */
struct digest_text audit_chain_hash(const char *previous, int64_t id, const char *entry,
                                    const char *evidence);

/* Returns the new entry's id. `child`, `outcome` and `evidence` may be NULL. */
int64_t db_audit_append(struct db *db, int64_t time, const char *child, const char *outcome,
                        const char *entry, const char *evidence);

/* Up to `limit` matching entries past the one with the id `cursor`, or from the start if it is 0.
 */
struct db_audits db_audit_search(struct db *db, const struct audit_filter *filter, int64_t cursor,
                                 int64_t limit);
void db_audits_free(struct db_audits *entries);

/* Whether the entry is about a present domain of the registrar, and was written since the domain
 * came to it and to its holder. */
bool db_audit_is_for_registrar(struct db *db, int64_t id, const char *registrar);

bool db_audit_has_child(struct db *db, const struct name *child);

bool db_audit_find(struct db *db, int64_t id, struct db_audit *entry);
void db_audit_free(struct db_audit *entry);

/* JSON, which the caller frees, or NULL. */
char *db_audit_evidence(struct db *db, int64_t id);

/* The last entry, the last one pruned, and the highest id that was ever given out. */
struct audit_position db_audit_head(struct db *db);
struct audit_position db_audit_anchor(struct db *db);
int64_t db_audit_last_id(struct db *db);

/* Removes the oldest entries while they are from before `before`, up to `limit` of them and none
 * past `last_id` or yet to be seen by a webhook. Returns how many. The caller logs the new anchor
 * in the same transaction. */
int64_t db_audit_prune(struct db *db, int64_t before, int64_t last_id, int64_t limit);

/* Adds to the span what db_audit_prune would remove. */
void db_audit_prunable(struct db *db, int64_t before, int64_t last_id, int64_t limit,
                       struct audit_span *span);
