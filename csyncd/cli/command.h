/* Commands, and what they share. Each is declared beside its code and listed in command_line.c. */
#pragma once

#include <jansson.h>
#include <limits.h>

#include "csyncd/config/config.h"
#include "db/audit.h"
#include "db/children.h"
#include "db/requests.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FAILED = 1, /* a parent or the database failed, or a named thing does not exist */
    EXIT_USAGE = 2,  /* wrong usage or configuration */
};

#define ANY_NUMBER INT_MAX
#define MAX_COMMAND_OPTIONS 6

/* Options of one name either all take a value, or none does. */
struct command_option {
    const char *name;
    const char *value; /* its name in the help, or NULL if it takes none */
    const char *help;
};

struct given_option {
    const char *name;
    const char *value; /* "" if it takes none */
};

struct invocation {
    const char *config_path; /* NULL unless -c was given */
    struct config *config;   /* a command may replace it */
    bool json;
    LIST_OF(const char *) arguments;
    LIST_OF(struct given_option) options;
    struct db *db; /* see command_db */
};

struct command {
    const char *name; /* one or two words */
    const char *arguments;
    const char *summary;
    int least_arguments;
    int most_arguments;
    struct command_option options[MAX_COMMAND_OPTIONS];
    bool needs_secrets;
    bool config_is_optional;
    bool leaves_config_unread; /* invocation->config is NULL */
    bool deletes;              /* its TIME and DURATION options say what is lost for good */
    enum exit_status (*run)(struct invocation *invocation);
};

int command_line_run(int argc, char **argv);

/* The last value that was given for the option, or NULL. */
const char *command_option(const struct invocation *invocation, const char *name);

const char *command_config_path(const struct invocation *invocation);

/* The state that control.h describes, or NULL. It warns if a daemon runs but cannot be asked. */
json_t *command_daemon_state(const struct invocation *invocation);

/* Logs the message as an error, and returns `status`. */
enum exit_status command_fail(enum exit_status status, const char *format, ...) PRINTF_LIKE(2);

/* These log what is wrong when they return false. */
bool command_parse_name(struct name *name, const char *typed);
bool command_parse_id(int64_t *id, const char *typed);
bool command_has_parents(const struct config *config);

/* Checks the trust anchors and TLS files, which loading the configuration does not parse. */
bool command_config_is_usable(const struct config *config, struct error *error);

/* Opens invocation->db, which is closed when the command ends. NULL on failure, which is logged. */
struct db *command_db(struct invocation *invocation, enum db_mode mode);

/* For a command that only lists: before there is a database it warns, and opens an empty one. */
struct db *command_db_to_list(struct invocation *invocation);

/* Opens the existing database, unless one is open, and begins a transaction. */
struct db *command_begin(struct invocation *invocation, enum db_access access);

/* Commits if `status` is EXIT_DONE, else rolls back. Logs a failure of the database. */
enum exit_status command_end(struct db *db, enum exit_status status);

/* False if there is no such child, which is logged unless the database has failed. */
bool command_find_child(struct db *db, const struct name *name, struct db_child *child);

/* Likewise for a name by which a list is filtered, which may also be that of a former child. It
 * has a transaction of its own. */
bool command_knows_child(struct invocation *invocation, const struct name *name);

/* Warns if --registrar names one that is not known, in a transaction of its own. */
void command_check_registrar(struct invocation *invocation);

/* Reads the audit entry that the first argument names. On EXIT_DONE the caller frees it. */
enum exit_status command_read_entry(struct invocation *invocation, struct db_audit *entry);

/* Who runs the command, like "scan by root", for the audit log. */
struct actor {
    char text[MAX_TRIGGER];
};
struct actor command_actor(const char *what);

/* Waits for the daemon's answer to a request, and removes the request. NULL, with the cause
 * logged, if the daemon ends or takes too long; json_null() if it had no result. */
json_t *command_await_answer(struct invocation *invocation, int64_t request);

extern const struct command COMMAND_SCAN, COMMAND_RUN, COMMAND_CHECK, COMMAND_POLL, COMMAND_STATUS,
    COMMAND_PENDING, COMMAND_APPROVE, COMMAND_REJECT, COMMAND_AUDIT, COMMAND_AUDIT_SHOW,
    COMMAND_AUDIT_VERIFY, COMMAND_AUDIT_PRUNE, COMMAND_REVERT, COMMAND_CHILD_LOCK,
    COMMAND_CHILD_UNLOCK, COMMAND_CHILD_SET, COMMAND_RESET, COMMAND_ACCEPT, COMMAND_CHECKCONF,
    COMMAND_BACKUP, COMMAND_LINK, COMMAND_TOKEN_CREATE, COMMAND_TOKEN_LIST, COMMAND_TOKEN_REVOKE,
    COMMAND_POLICY, COMMAND_RELOAD, COMMAND_CHILDREN;
