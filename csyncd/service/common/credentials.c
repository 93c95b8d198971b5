#include "csyncd/service/common/credentials.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "csyncd/audit/log.h"
#include "csyncd/service/common/secret.h"
#include "csyncd/service/common/statement.h"
#include "csyncd/util/clock.h"

/* A token is this, its id, "_" and its secret. The prefix lets scanners spot a leaked one. */
#define TOKEN_PREFIX "csyncd_"

struct actor_text token_format(const struct db_token *token)
{
    struct actor_text out;
    snprintf(out.text, sizeof(out.text), "token %" PRId64 " (%s%s%s%s%s)", token->id,
             role_name(token->role), token->registrar[0] != '\0' ? " " : "", token->registrar,
             token->label[0] != '\0' ? ", " : "", token->label);
    return out;
}

json_t *token_describe(struct db *db, const struct db_token *token)
{
    json_t *list = json_array();
    struct names children = db_token_children(db, token->id);
    FOR_EACH (child, &children) {
        json_array_append_new(list, json_name(child));
    }
    names_free(&children);
    return json_pack("{sI ss? so so so so so}", "id", (json_int_t)token->id, "role",
                     role_name(token->role), "label", json_printable(token->label), "registrar",
                     json_printable(token->registrar[0] != '\0' ? token->registrar : NULL),
                     "children", list, "created", json_time(token->created_at), "revoked",
                     json_time(token->revoked_at));
}

static void audit_token(struct db *db, const struct db_token *token, const char *event,
                        const char *verb, const char *actor)
{
    json_t *described = token_describe(db, token);
    json_t *particulars =
        json_pack("{sI sO sO sO sO}", "token_id", (json_int_t)token->id, "role",
                  json_object_get(described, "role"), "label", json_object_get(described, "label"),
                  "registrar", json_object_get(described, "registrar"), "children",
                  json_object_get(described, "children"));
    json_decref(described);
    audit_action(db, event, NULL, actor, particulars, "The %s token %" PRId64 " was %s.",
                 role_name(token->role), token->id, verb);
}

char *token_create(struct db *db, struct db_token *token, const struct names *children,
                   const char *actor)
{
    struct secret secret = secret_new();
    token->hash = secret_hash(&secret);
    token->created_at = clock_wall_ms();
    db_token_add(db, token, children);
    audit_token(db, token, "token-create", "created", actor);
    return mem_format(TOKEN_PREFIX "%" PRId64 "_%s", token->id, secret.text);
}

void token_revoke(struct db *db, struct db_token *token, const char *actor)
{
    token->revoked_at = clock_wall_ms();
    db_token_revoke(db, token->id, token->revoked_at);
    audit_token(db, token, "token-revoke", "revoked", actor);
}

bool token_check(struct db *db, const char *presented, struct db_token *token)
{
    *token = (struct db_token){0};
    if (strncmp(presented, TOKEN_PREFIX, strlen(TOKEN_PREFIX)) != 0) {
        return false;
    }
    char *rest = NULL;
    int64_t id = strtoll(presented + strlen(TOKEN_PREFIX), &rest, 10);
    struct secret secret;
    struct db_token stored;
    if (*rest != '_' || !secret_parse(&secret, rest + 1) || !db_token_find(db, id, &stored)) {
        return false;
    }
    struct digest hash = secret_hash(&secret);
    if (digest_equal(&hash, &stored.hash) && stored.revoked_at == 0) {
        *token = stored;
    }
    return token->role != ROLE_NONE;
}

json_t *link_create(struct db *db, const struct config *config, const struct db_pending *pending,
                    int64_t token, const char *actor)
{
    int64_t now = clock_wall_ms();
    struct secret secret = secret_new();
    struct digest hash = secret_hash(&secret);
    struct db_link link = {
        .pending = pending->id, .token = token, .expires_at = now + config->http.link_lifetime};
    db_link_add(db, &hash, &link, now);

    json_t *made = json_pack("{sI sI so}", "link_id", (json_int_t)link.id, "pending_id",
                             (json_int_t)pending->id, "expires", json_time(link.expires_at));
    audit_action(db, "link", &pending->child, actor, json_copy(made),
                 "Approval link %" PRId64 " was made for pending change %" PRId64 ".", link.id,
                 pending->id);
    char *base = statement_base_url(&config->http);
    json_object_set_new(made, "url", json_sprintf("%s" LINK_PATH "%s", base, secret.text));
    free(base);
    return made;
}

bool link_check(struct db *db, const char *presented, struct db_link *link)
{
    struct secret secret;
    if (!secret_parse(&secret, presented)) {
        return false;
    }
    struct digest hash = secret_hash(&secret);
    return db_link_find(db, &hash, clock_wall_ms(), link);
}
