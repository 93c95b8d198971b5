/* Tokens for the API and the console. */
#include <inttypes.h>
#include <string.h>

#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/service/common/credentials.h"
#include "csyncd/util/textfile.h"

static bool read_children(const struct invocation *invocation, struct names *children)
{
    FOR_EACH (option, &invocation->options) {
        struct name child;
        if (strcmp(option->name, "child") != 0) {
            continue;
        }
        if (!command_parse_name(&child, option->value)) {
            return false;
        }
        names_add(children, &child);
    }
    return true;
}

static bool read_registrar(const struct invocation *invocation, struct db_token *token)
{
    const char *typed = command_option(invocation, "registrar");
    if ((token->role == ROLE_REGISTRAR) != (typed != NULL)) {
        log_error("--role registrar and --registrar go together");
        return false;
    }
    snprintf(token->registrar, sizeof(token->registrar), "%s", typed != NULL ? typed : "");
    text_make_printable(token->registrar);
    if (typed != NULL && (*typed == '\0' || strcmp(typed, token->registrar) != 0)) {
        log_error("--registrar takes an ID of 1 to %d bytes of printable text", MAX_REGISTRAR);
        return false;
    }
    return true;
}

static enum exit_status read_options(const struct invocation *invocation, struct db_token *token,
                                     struct names *children)
{
    token->role = role_from_name(command_option(invocation, "role"));
    if (token->role == ROLE_NONE) {
        return command_fail(EXIT_USAGE,
                            "`token create` needs --role registrar, operator, auditor or child");
    }
    const char *label = command_option(invocation, "label");
    if (label != NULL && strlen(label) > MAX_TOKEN_LABEL) {
        return command_fail(EXIT_USAGE, "--label may have up to %d bytes", MAX_TOKEN_LABEL);
    }
    snprintf(token->label, sizeof(token->label), "%s", label != NULL ? label : "");
    text_make_printable(token->label);
    if (!read_registrar(invocation, token) || !read_children(invocation, children)) {
        return EXIT_USAGE;
    }
    if (token->role != ROLE_CHILD && children->count > 0) {
        return command_fail(EXIT_USAGE, "--child goes only with --role child");
    }
    if (token->role == ROLE_CHILD &&
        (children->count == 0 || children->count > MAX_TOKEN_CHILDREN)) {
        return command_fail(EXIT_USAGE, "--role child needs --child, up to %d times",
                            MAX_TOKEN_CHILDREN);
    }
    return EXIT_DONE;
}

/* A token for a name that is not delegated would be good against whoever registers it. */
static bool are_all_children(struct db *db, const struct names *names)
{
    FOR_EACH (name, names) {
        struct db_child child;
        if (!command_find_child(db, name, &child)) {
            return false;
        }
    }
    return true;
}

static enum exit_status store(struct invocation *invocation, struct db_token *token,
                              const struct names *children)
{
    struct db *db = command_db(invocation, children->count > 0 ? DB_EXISTING : DB_CREATE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    command_check_registrar(invocation);
    db_begin(db, DB_WRITE);
    if (!are_all_children(db, children)) {
        return command_end(db, EXIT_FAILED);
    }
    char *secret = token_create(db, token, children, command_actor("command").text);
    json_t *described = token_describe(db, token);
    json_object_set_new(described, "token", json_string(secret));
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_incref(described), "%s", secret);
    }
    json_decref(described);
    secret_free(secret);
    return status;
}

static enum exit_status create(struct invocation *invocation)
{
    struct db_token token = {0};
    struct names children = {0};
    enum exit_status status = read_options(invocation, &token, &children);
    if (status == EXIT_DONE) {
        status = store(invocation, &token, &children);
    }
    names_free(&children);
    return status;
}

static void print_token(const json_t *token)
{
    printf("%-4" PRId64 " %-9s  created %s", json_number(token, "id"), shown(token, "role"),
           shown(token, "created"));
    if (json_text(token, "revoked") != NULL) {
        printf(", revoked %s", shown(token, "revoked"));
    }
    const char *label = shown(token, "label");
    printf("%s%s\n", label[0] != '\0' ? "  " : "", label);
    if (json_text(token, "registrar") != NULL) {
        print_text("     the domains of %s", shown(token, "registrar"));
    }
    const json_t *children = json_object_get(token, "children");
    for (size_t i = 0; i < json_array_size(children); i++) {
        printf("     %s\n", json_string_value(json_array_get(children, i)));
    }
}

static enum exit_status list(struct invocation *invocation)
{
    struct db *db = command_db_to_list(invocation);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    db_begin(db, DB_READ);
    struct db_token token = {0};
    bool any = false;
    while (db_token_next(db, token.id, &token)) {
        json_t *described = token_describe(db, &token);
        (invocation->json ? print_json : print_token)(described);
        json_decref(described);
        any = true;
    }
    if (!any && !invocation->json && !db_failed(db)) {
        puts("There are no tokens.");
    }
    return command_end(db, EXIT_DONE);
}

static enum exit_status revoke_one(struct invocation *invocation)
{
    int64_t id = 0;
    if (strchr(invocation->arguments.items[0], '_') != NULL) {
        return command_fail(EXIT_USAGE, "give the token's id, the number between its underscores");
    }
    if (!command_parse_id(&id, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_WRITE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    struct db_token token;
    if (!db_token_find(db, id, &token) && !db_failed(db)) {
        return command_end(db, command_fail(EXIT_FAILED, "there is no token %" PRId64, id));
    }
    if (token.role != ROLE_NONE && token.revoked_at == 0) {
        token_revoke(db, &token, command_actor("command").text);
    }
    json_t *described = token_describe(db, &token);
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(invocation->json, json_incref(described),
                   "Token %" PRId64 " is revoked, with its sessions and links.", id);
    }
    json_decref(described);
    return status;
}

const struct command COMMAND_TOKEN_CREATE = {
    .name = "token create",
    .arguments = "",
    .summary = "Print a new token for the API and the console",
    .options = {{"role", "ROLE", "registrar, operator, auditor or child"},
                {"child", "CHILD", "a child that the token is for; may be repeated"},
                {"registrar", "ID", "the registrar whose domains it is for"},
                {"label", "TEXT", "who holds it, for the list and the audit log"}},
    .run = create,
};

const struct command COMMAND_TOKEN_LIST = {
    .name = "token list", .arguments = "", .summary = "List the tokens", .run = list};

const struct command COMMAND_TOKEN_REVOKE = {
    .name = "token revoke",
    .arguments = "TOKEN-ID",
    .summary = "End a token, with its sessions and links",
    .least_arguments = 1,
    .most_arguments = 1,
    .run = revoke_one,
};
