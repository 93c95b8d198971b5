#include "db/tokens.h"

#include <stdio.h>
#include <strings.h>

#include "db/sql.h"

#define SELECT_TOKEN "SELECT id, hash, role, label, created_at, revoked_at, registrar FROM tokens "

static const char *const ROLES[] = {
    [ROLE_OPERATOR] = "operator",
    [ROLE_AUDITOR] = "auditor",
    [ROLE_CHILD] = "child",
    [ROLE_REGISTRAR] = "registrar",
};

const char *role_name(enum role role)
{
    return ROLES[role];
}

enum role role_from_name(const char *name)
{
    for (size_t role = ROLE_NONE + 1; name != NULL && role < COUNT_OF(ROLES); role++) {
        if (strcasecmp(name, ROLES[role]) == 0) {
            return (enum role)role;
        }
    }
    return ROLE_NONE;
}

void db_token_add(struct db *db, struct db_token *token, const struct names *children)
{
    sql_run(db,
            "INSERT INTO tokens (hash, role, label, created_at, registrar)"
            " VALUES (?, ?, ?, ?, nullif(?, ''))",
            "httit", &token->hash, role_name(token->role), token->label, token->created_at,
            token->registrar);
    token->id = sqlite3_last_insert_rowid(db->handle);
    FOR_EACH (child, children) {
        sql_run(db,
                "INSERT INTO token_children"
                " VALUES (?1, ?2, ifnull((SELECT last_entry FROM departures WHERE child = ?2), 0))",
                "it", token->id, NAME_TEXT(child));
    }
}

static bool read_token(struct db *db, sqlite3_stmt *query, struct db_token *token)
{
    *token = (struct db_token){0};
    if (!sql_next(db, query)) {
        return false;
    }
    token->id = sql_int(query, 0);
    token->hash = sql_digest(query, 1);
    token->role = role_from_name(sql_text(query, 2));
    snprintf(token->label, sizeof(token->label), "%s", sql_text(query, 3));
    token->created_at = sql_int(query, 4);
    token->revoked_at = sql_int(query, 5);
    sql_copy_text(query, 6, token->registrar, sizeof(token->registrar));
    sql_end(query);
    return true;
}

bool db_token_find(struct db *db, int64_t id, struct db_token *token)
{
    return read_token(db, sql_query(db, SELECT_TOKEN "WHERE id = ?", "i", id), token);
}

bool db_token_next(struct db *db, int64_t after_id, struct db_token *token)
{
    return read_token(db, sql_query(db, SELECT_TOKEN "WHERE id > ? ORDER BY id", "i", after_id),
                      token);
}

void db_token_revoke(struct db *db, int64_t id, int64_t now)
{
    sql_run(db, "UPDATE tokens SET revoked_at = ? WHERE id = ?", "ii", now, id);
    sql_run(db, "DELETE FROM sessions WHERE token = ?", "i", id);
    sql_run(db, "DELETE FROM links WHERE token = ?", "i", id);
}

static int compare_names(const void *a, const void *b)
{
    return name_compare(a, b);
}

struct names db_token_children(struct db *db, int64_t id)
{
    struct names children = {0};
    sqlite3_stmt *query =
        sql_query(db, "SELECT child FROM token_children WHERE token = ?", "i", id);
    while (sql_next(db, query)) {
        struct name child;
        if (name_parse(&child, sql_text(query, 0))) {
            *LIST_ADD(&children) = child; /* there may be thousands, too many for names_add */
        }
    }
    if (children.count > 1) {
        qsort(children.items, children.count, sizeof(*children.items), compare_names);
    }
    return children;
}

bool db_token_has_child(struct db *db, int64_t id, const struct name *child)
{
    return sql_number(db, "SELECT 1 FROM token_children WHERE token = ? AND child = ?", "it", id,
                      NAME_TEXT(child)) != 0;
}

bool db_token_has_entry(struct db *db, int64_t id, int64_t entry)
{
    return sql_number(db,
                      "SELECT 1 FROM audit JOIN token_children USING (child)"
                      " WHERE token = ? AND id = ? AND id > after_entry",
                      "ii", id, entry) != 0;
}

void db_tokens_forget_child(struct db *db, const struct name *child)
{
    sql_run(db, "DELETE FROM token_children WHERE child = ?", "t", NAME_TEXT(child));
}

int64_t db_departure_find(struct db *db, const struct name *child)
{
    return sql_number(db, "SELECT last_entry FROM departures WHERE child = ?", "t",
                      NAME_TEXT(child));
}

void db_departure_note(struct db *db, const struct name *child)
{
    struct name_text name = name_format(child);
    sql_run(db,
            "INSERT OR REPLACE INTO departures"
            " SELECT child, id FROM audit WHERE child = ? ORDER BY id DESC LIMIT 1",
            "t", name.text);
    sql_run(db, "UPDATE token_children SET after_entry = ? WHERE child = ?", "it",
            db_departure_find(db, child), name.text);
}

void db_session_add(struct db *db, const struct digest *hash, int64_t token, int64_t expires_at,
                    int64_t now)
{
    sql_run(db,
            "DELETE FROM sessions WHERE expires_at <= ? OR hash IN (SELECT hash FROM sessions"
            " WHERE token = ? ORDER BY expires_at DESC LIMIT -1 OFFSET ?)",
            "iid", now, token, MAX_SESSIONS_PER_TOKEN - 1);
    sql_run(db, "INSERT INTO sessions VALUES (?, ?, ?)", "hii", hash, token, expires_at);
}

int64_t db_session_token(struct db *db, const struct digest *hash, int64_t now)
{
    return sql_number(db, "SELECT token FROM sessions WHERE hash = ? AND expires_at > ?", "hi",
                      hash, now);
}

void db_session_remove(struct db *db, const struct digest *hash)
{
    sql_run(db, "DELETE FROM sessions WHERE hash = ?", "h", hash);
}

void db_link_add(struct db *db, const struct digest *hash, struct db_link *link, int64_t now)
{
    sql_run(db,
            "DELETE FROM links WHERE expires_at <= ? OR id IN (SELECT id FROM links"
            " WHERE proposal = ? ORDER BY id DESC LIMIT -1 OFFSET ?)",
            "iid", now, link->pending, MAX_LINKS_PER_PENDING - 1);
    sql_run(db, "INSERT INTO links (hash, proposal, token, expires_at) VALUES (?, ?, ?, ?)", "hiii",
            hash, link->pending, link->token, link->expires_at);
    link->id = sqlite3_last_insert_rowid(db->handle);
}

bool db_link_find(struct db *db, const struct digest *hash, int64_t now, struct db_link *link)
{
    sqlite3_stmt *query = sql_query(db,
                                    "SELECT links.id, proposal, token, expires_at"
                                    " FROM links JOIN proposals ON proposals.id = proposal"
                                    " WHERE hash = ? AND expires_at > ? AND state = 'waiting'",
                                    "hi", hash, now);
    bool found = sql_next(db, query);
    if (found) {
        *link = (struct db_link){sql_int(query, 0), sql_int(query, 1), sql_int(query, 2),
                                 sql_int(query, 3)};
    }
    sql_end(query);
    return found;
}
