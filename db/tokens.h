/* Tokens, and the console's sessions and the approval links that they give rise to. */
#pragma once

#include "db/db.h"
#include "policy/base/digest.h"
#include "policy/model/name.h"
#include "policy/model/registration.h"

#define MAX_TOKEN_LABEL 64
#define MAX_SESSIONS_PER_TOKEN 32
#define MAX_LINKS_PER_PENDING 16

enum role {
    ROLE_NONE,
    ROLE_OPERATOR,
    ROLE_AUDITOR,
    ROLE_CHILD,
    ROLE_REGISTRAR,
};

struct db_token {
    int64_t id;
    struct digest hash;
    enum role role;
    char label[MAX_TOKEN_LABEL + 1];
    char registrar[MAX_REGISTRAR + 1]; /* empty for the other roles */
    int64_t created_at;
    int64_t revoked_at; /* 0 while it is valid */
};

struct db_link {
    int64_t id;
    int64_t pending;
    int64_t token; /* 0 for the command line */
    int64_t expires_at;
};

/* Those that read everything. */
static inline bool role_is_staff(enum role role)
{
    return role == ROLE_OPERATOR || role == ROLE_AUDITOR;
}

/* The name of ROLE_NONE is NULL, and an unknown name gives it. */
const char *role_name(enum role role);
enum role role_from_name(const char *name);

/* Sets token->id. */
void db_token_add(struct db *db, struct db_token *token, const struct names *children);

/* Each is false, with a zeroed token, if there is none. They find revoked tokens too. */
bool db_token_find(struct db *db, int64_t id, struct db_token *token);
bool db_token_next(struct db *db, int64_t after_id, struct db_token *token);

/* Its sessions and links end with it. */
void db_token_revoke(struct db *db, int64_t id, int64_t now);

/* The caller frees them. */
struct names db_token_children(struct db *db, int64_t id);
bool db_token_has_child(struct db *db, int64_t id, const struct name *child);

/* Whether the audit entry is about one of the token's children, under its present registrant. */
bool db_token_has_entry(struct db *db, int64_t id, int64_t entry);

/* Takes the child out of all tokens. */
void db_tokens_forget_child(struct db *db, const struct name *child);

/* The last audit entry that belongs to a former holder, or 0; and that all so far do. */
int64_t db_departure_find(struct db *db, const struct name *child);
void db_departure_note(struct db *db, const struct name *child);

/* Past the limit, the token's oldest session ends. */
void db_session_add(struct db *db, const struct digest *hash, int64_t token, int64_t expires_at,
                    int64_t now);

/* The token's id, or 0 if there is no such session or it has expired. */
int64_t db_session_token(struct db *db, const struct digest *hash, int64_t now);
void db_session_remove(struct db *db, const struct digest *hash);

/* Sets link->id. Past the limit, the pending change's oldest link ends. */
void db_link_add(struct db *db, const struct digest *hash, struct db_link *link, int64_t now);

/* False unless the link has not expired and its pending change still waits. */
bool db_link_find(struct db *db, const struct digest *hash, int64_t now, struct db_link *link);
