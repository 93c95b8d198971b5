/* The operator's settings for one child, and its stored state. */
#include <string.h>
#include <strings.h>

#include "csyncd/action/approval.h"
#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/journal.h"
#include "db/parents.h"

#define MIN_INTERVAL_MS MS_PER_SECOND

/* Changes the settings and describes that in `said`, or logs what is wrong with the options. */
typedef bool edit(const struct invocation *invocation, struct db_child_settings *settings,
                  struct buffer *said);

/* Before its parent's first scan a child can only be taken on trust, and that is when a lock
 * matters most. A lock can also outlast the delegation. */
static bool may_be_child(struct db *db, const struct config *config, const struct name *name)
{
    const struct parent_config *above = config_parent_of(config, name);
    struct db_parent parent;
    struct db_child child;
    if (above != NULL) {
        db_parent_find(db, &above->zone, &parent);
    }
    return (above != NULL && parent.generation == 0) || db_child_settings(db, name).locked ||
           command_find_child(db, name, &child);
}

/* Without `change`, the child's history is reset. */
static enum exit_status act(struct invocation *invocation, const char *event, edit *change)
{
    struct name name;
    struct buffer said = {0};
    struct db_child_settings settings = {0};
    bool valid = command_parse_name(&name, invocation->arguments.items[0]) &&
                 (change == NULL || change(invocation, &settings, &said));
    buffer_free(&said);
    if (!valid) {
        return EXIT_USAGE;
    }
    struct db *db = command_db(invocation, DB_CREATE);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    db_begin(db, DB_WRITE);
    if (!may_be_child(db, invocation->config, &name)) {
        return command_end(db, EXIT_FAILED);
    }
    if (change == NULL) {
        db_history_reset(db, &name);
        buffer_printf(&said, "Its serials, last request, edits and rejections are forgotten.");
    } else {
        settings = db_child_settings(db, &name);
        change(invocation, &settings, &said);
        db_child_set(db, &name, &settings);
        db_child_wake(db, &name, clock_wall_ms());
        db_children_limit_wait(db, clock_wall_ms(), invocation->config->scan.interval);
    }
    bool already_sent = strcmp(event, "lock") == 0 && db_journal_is_sent(db, &name);
    if (already_sent) {
        buffer_printf(&said, " " ALREADY_SENT);
    }
    int64_t id = audit_action(db, event, &name, command_actor("command").text, NULL, "%s",
                              buffer_text(&said));
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(invocation->json,
                   json_pack("{so ss sI sb}", "child", json_name(&name), "event", event, "id",
                             (json_int_t)id, "already_sent", already_sent),
                   "%s: %s", NAME_TEXT(&name), buffer_text(&said));
    }
    buffer_free(&said);
    return status;
}

static bool set_locked(const struct invocation *invocation, struct db_child_settings *settings,
                       struct buffer *said)
{
    (void)invocation;
    settings->locked = true;
    buffer_printf(said, "It is locked, and will not be polled or changed.");
    return true;
}

static bool set_unlocked(const struct invocation *invocation, struct db_child_settings *settings,
                         struct buffer *said)
{
    (void)invocation;
    settings->locked = false;
    buffer_printf(said, "It is unlocked.");
    return true;
}

static bool set_interval(const char *text, struct db_child_settings *settings, struct buffer *said)
{
    settings->interval = 0;
    if (strcasecmp(text, "default") == 0) {
        buffer_printf(said, "It is polled at the configured interval.");
    } else if (duration_parse(&settings->interval, text) && settings->interval >= MIN_INTERVAL_MS) {
        buffer_printf(said, "It is polled every %s.", DURATION_TEXT(settings->interval));
    } else {
        log_error("--interval: \"%s\" is neither a duration of 1s or more, like 5m, nor default",
                  text);
        return false;
    }
    return true;
}

static bool set_hidden_primary(const char *text, struct db_child_settings *settings,
                               struct buffer *said)
{
    struct endpoint endpoint = {0};
    bool none = strcasecmp(text, "none") == 0;
    if (!none && !endpoint_parse(&endpoint, text, 0)) {
        log_error("--hidden-primary: \"%s\" is neither an address, like 192.0.2.1:53, nor none",
                  text);
        return false;
    }
    settings->hidden_address = endpoint.address;
    settings->hidden_port = endpoint.port;
    buffer_printf(said, "%sIt is asked at %s%s.", said->size > 0 ? " " : "",
                  none ? "its name servers" : "the hidden primary ", none ? "" : text);
    return true;
}

static bool set_options(const struct invocation *invocation, struct db_child_settings *settings,
                        struct buffer *said)
{
    const char *interval = command_option(invocation, "interval");
    const char *hidden = command_option(invocation, "hidden-primary");
    if (interval == NULL && hidden == NULL) {
        log_error("`child set` needs --interval or --hidden-primary");
        return false;
    }
    return (interval == NULL || set_interval(interval, settings, said)) &&
           (hidden == NULL || set_hidden_primary(hidden, settings, said));
}

static enum exit_status lock(struct invocation *invocation)
{
    return act(invocation, "lock", set_locked);
}

static enum exit_status unlock(struct invocation *invocation)
{
    return act(invocation, "unlock", set_unlocked);
}

static enum exit_status set(struct invocation *invocation)
{
    return act(invocation, "set", set_options);
}

static enum exit_status reset(struct invocation *invocation)
{
    return act(invocation, "reset", NULL);
}

#define OF_ONE_CHILD .arguments = "CHILD", .least_arguments = 1, .most_arguments = 1

const struct command COMMAND_CHILD_LOCK = {
    .name = "child lock", OF_ONE_CHILD, .summary = "Leave a child alone", .run = lock};

const struct command COMMAND_CHILD_UNLOCK = {
    .name = "child unlock", OF_ONE_CHILD, .summary = "Poll it again", .run = unlock};

const struct command COMMAND_CHILD_SET = {
    .name = "child set",
    OF_ONE_CHILD,
    .summary = "Give it its own interval or a hidden primary",
    .options = {{"interval", "DURATION", "how often it is polled, or default"},
                {"hidden-primary", "ADDRESS", "the one server to ask, or none"}},
    .run = set,
};

const struct command COMMAND_RESET = {
    .name = "reset", OF_ONE_CHILD, .summary = "Forget its serials and rejections", .run = reset};
