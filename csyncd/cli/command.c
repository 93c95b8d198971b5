#include "csyncd/cli/command.h"

#include <errno.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unbound.h>
#include <unistd.h>

#include "csyncd/action/standing.h"
#include "csyncd/cli/control.h"
#include "csyncd/dns/unbound.h"
#include "csyncd/report/json.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/service/service.h"
#include "csyncd/util/cancel.h"
#include "csyncd/util/clock.h"
#include "csyncd/util/idn.h"
#include "db/lock.h"
#include "db/parents.h"

#define ANSWER_PATIENCE_MS 300000
#define ANSWER_LOOK_MS 20

const char *command_option(const struct invocation *invocation, const char *name)
{
    const char *value = NULL;
    FOR_EACH (option, &invocation->options) {
        value = strcmp(option->name, name) == 0 ? option->value : value;
    }
    return value;
}

const char *command_config_path(const struct invocation *invocation)
{
    return invocation->config_path != NULL ? invocation->config_path : DEFAULT_CONFIG_PATH;
}

json_t *command_daemon_state(const struct invocation *invocation)
{
    struct error error;
    json_t *state = control_ask(command_config_path(invocation), CONTROL_STATE, &error);
    if (state == NULL && invocation->config != NULL &&
        db_lock_holder(invocation->config->database) == APPLIER_DAEMON) {
        log_warning("the daemon on this database may have other settings in force, and cannot be "
                    "asked: %s",
                    error.text);
    }
    return state;
}

enum exit_status command_fail(enum exit_status status, const char *format, ...)
{
    char text[2 * MAX_DETAIL];
    FORMAT_INTO(text, format);
    log_error("%s", text);
    return status;
}

bool command_parse_name(struct name *name, const char *typed)
{
    struct error error;
    if (!idn_parse_pasted(name, typed, &error)) {
        log_error("%s", error.text);
        return false;
    }
    return true;
}

bool command_parse_id(int64_t *id, const char *typed)
{
    char *end = NULL;
    errno = 0;
    *id = strtoll(typed, &end, 10);
    if (*end != '\0' || errno != 0 || *id <= 0) {
        log_error("\"%s\" is not a positive whole number", typed);
        return false;
    }
    return true;
}

bool command_has_parents(const struct config *config)
{
    if (config->parents.count == 0) {
        log_error("%s: there is no parent section, so there is nothing to poll", config->path);
    }
    return config->parents.count > 0;
}

bool command_config_is_usable(const struct config *config, struct error *error)
{
    struct ub_ctx *resolver = mem_checked(ub_ctx_create());
    bool usable = unbound_configure(resolver, &config->resolver, 1, error);
    ub_ctx_delete(resolver);
    return usable && listeners_check(config, error);
}

/* Once the file names another database, a lock or an approval there does not reach the daemon. */
static void warn_of_other_database(const struct invocation *invocation)
{
    const char *path = invocation->config->database;
    json_t *state =
        db_lock_holder(path) != APPLIER_DAEMON ? command_daemon_state(invocation) : NULL;
    const char *in_force = json_text(state, "database");
    if (in_force != NULL && strcmp(in_force, path) != 0) {
        log_warning("this is about the database %s, but the daemon uses %s until it is restarted",
                    path, in_force);
    }
    json_decref(state);
}

struct db *command_db(struct invocation *invocation, enum db_mode mode)
{
    char error[MAX_DB_ERROR];
    if (invocation->db == NULL) {
        warn_of_other_database(invocation);
        invocation->db = db_open(invocation->config->database, mode, error);
        if (invocation->db == NULL) {
            log_error("%s", error);
        }
    }
    return invocation->db;
}

struct db *command_db_to_list(struct invocation *invocation)
{
    const char *path = invocation->config->database;
    bool missing = access(path, F_OK) != 0 && errno == ENOENT;
    if (missing) {
        log_warning("database %s does not exist yet; `csyncd scan` or `csyncd run` creates it",
                    path);
    }
    return command_db(invocation, missing ? DB_SCRATCH : DB_EXISTING);
}

struct db *command_begin(struct invocation *invocation, enum db_access access)
{
    struct db *db = command_db(invocation, DB_EXISTING);
    if (db != NULL) {
        db_begin(db, access);
    }
    return db;
}

enum exit_status command_end(struct db *db, enum exit_status status)
{
    if (status != EXIT_DONE && !db_failed(db)) {
        db_rollback(db);
        return status;
    }
    return db_commit(db) ? status : command_fail(EXIT_FAILED, "%s", db_error(db));
}

bool command_find_child(struct db *db, const struct name *name, struct db_child *child)
{
    bool found = db_child_find(db, name, child);
    if (!found && !db_failed(db)) {
        log_error("%s is not a child of any parent, as far as they have been read%s",
                  NAME_TEXT(name), SUGGESTION_TEXT(db, name));
    }
    return found;
}

bool command_knows_child(struct invocation *invocation, const struct name *name)
{
    struct db *db = invocation->db;
    const struct parent_config *above = config_parent_of(invocation->config, name);
    struct db_parent parent;
    struct error remark;
    db_begin(db, DB_READ);
    bool unread =
        above != NULL && (!db_parent_find(db, &above->zone, &parent) || parent.generation == 0);
    bool known = unread || suggest_is_known(db, name, &remark);
    if (command_end(db, EXIT_DONE) != EXIT_DONE) {
        return false;
    }
    if (!known) {
        log_error("%s", remark.text);
    }
    return known;
}

void command_check_registrar(struct invocation *invocation)
{
    struct error remark;
    db_begin(invocation->db, DB_READ);
    bool known =
        standing_knows_registrar(invocation->db, command_option(invocation, "registrar"), &remark);
    if (db_commit(invocation->db) && !known) {
        log_warning("%s", remark.text);
    }
}

enum exit_status command_read_entry(struct invocation *invocation, struct db_audit *entry)
{
    int64_t id = 0;
    if (!command_parse_id(&id, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    struct db *db = command_begin(invocation, DB_READ);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    bool found = db_audit_find(db, id, entry);
    if (command_end(db, EXIT_DONE) != EXIT_DONE) {
        db_audit_free(entry);
        return EXIT_FAILED;
    }
    return found ? EXIT_DONE
                 : command_fail(EXIT_FAILED, "there is no audit entry %lld", (long long)id);
}

struct actor command_actor(const char *what)
{
    struct actor actor;
    char names[1024];
    struct passwd entry;
    struct passwd *user = NULL;
    getpwuid_r(getuid(), &entry, names, sizeof(names), &user);
    int length =
        user != NULL
            ? snprintf(actor.text, sizeof(actor.text), "%.16s by %.32s", what, user->pw_name)
            : snprintf(actor.text, sizeof(actor.text), "%.16s by uid %u", what, getuid());
    const char *sudoer = getenv("SUDO_USER");
    if (sudoer != NULL) {
        snprintf(actor.text + length, sizeof(actor.text) - (size_t)length, " (sudo from %.32s)",
                 sudoer);
    }
    return actor;
}

json_t *command_await_answer(struct invocation *invocation, int64_t request)
{
    struct db *db = invocation->db;
    int64_t deadline = clock_steady_ms() + ANSWER_PATIENCE_MS;
    char *answer = NULL;
    bool running = true;
    while (answer == NULL && running && clock_steady_ms() < deadline) {
        cancel_wait(NULL, -1, 0, clock_steady_ms() + ANSWER_LOOK_MS);
        running = db_lock_holder(invocation->config->database) == APPLIER_DAEMON;
        db_begin(db, DB_READ);
        answer = db_request_result(db, request);
        if (command_end(db, EXIT_DONE) != EXIT_DONE) {
            free(answer);
            return NULL;
        }
    }
    db_begin(db, DB_WRITE);
    db_request_remove(db, request);
    db_commit(db); /* if not, it expires */
    if (answer == NULL) {
        log_error("the daemon %s; `csyncd audit` shows whether it got to it",
                  running ? "did not answer in time" : "stopped before it answered");
        return NULL;
    }
    json_t *result = json_decode(answer);
    free(answer);
    return result != NULL ? result : json_null();
}
