/* Making, checking and revoking tokens and approval links. Each function runs in the caller's
 * transaction, and what changes anything is audited under `actor`. */
#pragma once

#include <jansson.h>

#include "csyncd/config/config.h"
#include "db/pending.h"
#include "db/tokens.h"

#define MAX_TOKEN_CHILDREN 10000
#define LINK_PATH "/approve/"

struct actor_text {
    char text[MAX_TOKEN_LABEL + MAX_REGISTRAR + 48];
};

/* Like "token 3 (operator)", valid until the end of the enclosing expression. */
#define TOKEN_TEXT(token) (token_format(token).text)
struct actor_text token_format(const struct db_token *token);

/* Takes the role, registrar and label from `token`, and fills in the rest. Returns what the holder
 * is to present, which the caller frees with secret_free. */
char *token_create(struct db *db, struct db_token *token, const struct names *children,
                   const char *actor);
void token_revoke(struct db *db, struct db_token *token, const char *actor);

/* False, with a zeroed token, unless `presented` is one that is not revoked. */
bool token_check(struct db *db, const char *presented, struct db_token *token);

/* All but its secret, as a new reference. */
json_t *token_describe(struct db *db, const struct db_token *token);

/* A link for a waiting pending change, as a new reference with its "url" and "expires". `token` is
 * the id of the one whose revocation ends it, or 0. The configuration must have an HTTP listener.
 */
json_t *link_create(struct db *db, const struct config *config, const struct db_pending *pending,
                    int64_t token, const char *actor);
bool link_check(struct db *db, const char *presented, struct db_link *link);
