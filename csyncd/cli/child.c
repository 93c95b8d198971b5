/* The operator's settings for children, and their stored state. */
#include <string.h>
#include <strings.h>

#include "csyncd/action/steering.h"
#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/name_file.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"
#include "db/parents.h"

#define MIN_INTERVAL_MS MS_PER_SECOND

/* Names in one transaction, during which the daemon cannot write. */
#define BATCH_SIZE 500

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

/* A name that is no child sets *missed, and does not keep the others from being locked. */
static enum exit_status steer_batch(struct invocation *invocation, const struct names *batch,
                                    const struct steering *steering, bool *missed)
{
    struct db *db = command_begin(invocation, DB_WRITE);
    json_t *all = json_array();
    FOR_EACH (name, batch) {
        if (may_be_child(db, invocation->config, name)) {
            json_array_append_new(all, steering_apply(db, name, steering));
        } else {
            *missed = true;
        }
    }
    enum exit_status status = command_end(db, EXIT_DONE);
    for (size_t i = 0; i < json_array_size(all) && status == EXIT_DONE; i++) {
        json_t *done = json_array_get(all, i);
        print_done(invocation->json, json_incref(done), "%s: %s", shown(done, "child"),
                   shown(done, "detail"));
    }
    json_decref(all);
    return status;
}

static bool read_names(const struct invocation *invocation, struct names *names)
{
    FOR_EACH (typed, &invocation->arguments) {
        if (!command_parse_name(LIST_ADD(names), *typed)) {
            return false;
        }
    }
    FOR_EACH (option, &invocation->options) {
        if (strcmp(option->name, "file") == 0 && !name_file_read(option->value, names)) {
            return false;
        }
    }
    if (names->count == 0) {
        log_error("too few arguments; name a CHILD, or a --file that has some");
    }
    return names->count > 0;
}

static enum exit_status steer(struct invocation *invocation, enum steering_verb verb)
{
    struct actor actor = command_actor("command");
    struct steering steering = {verb, actor.text, .reason = command_option(invocation, "reason")};
    struct error error;
    if (!steering_check_reason(steering.reason, &error)) {
        return command_fail(EXIT_USAGE, "--reason: %s", error.text);
    }
    struct names names = {0};
    enum exit_status status = !read_names(invocation, &names)             ? EXIT_USAGE
                              : command_db(invocation, DB_CREATE) == NULL ? EXIT_FAILED
                                                                          : EXIT_DONE;
    bool missed = false;
    for (size_t done = 0; done < names.count && status == EXIT_DONE; done += BATCH_SIZE) {
        size_t left = names.count - done;
        struct names batch = {names.items + done, left < BATCH_SIZE ? left : BATCH_SIZE};
        status = steer_batch(invocation, &batch, &steering, &missed);
    }
    names_free(&names);
    return missed ? EXIT_FAILED : status;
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

static enum exit_status store_options(struct invocation *invocation, const struct name *name)
{
    struct db *db = command_begin(invocation, DB_WRITE);
    if (!may_be_child(db, invocation->config, name)) {
        return command_end(db, EXIT_FAILED);
    }
    struct buffer said = {0};
    struct db_child_settings settings = db_child_settings(db, name);
    set_options(invocation, &settings, &said);
    db_child_set(db, name, &settings);
    db_child_wake(db, name, clock_wall_ms());
    db_children_limit_wait(db, clock_wall_ms(), invocation->config->scan.interval);
    int64_t id = audit_action(db, "set", name, command_actor("command").text, NULL, "%s",
                              buffer_text(&said));
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        print_done(
            invocation->json,
            json_pack("{so ss sI}", "child", json_name(name), "event", "set", "id", (json_int_t)id),
            "%s: %s", NAME_TEXT(name), buffer_text(&said));
    }
    buffer_free(&said);
    return status;
}

static enum exit_status set(struct invocation *invocation)
{
    struct name name;
    struct buffer said = {0};
    bool valid = command_parse_name(&name, invocation->arguments.items[0]) &&
                 set_options(invocation, &(struct db_child_settings){0}, &said);
    buffer_free(&said);
    if (!valid) {
        return EXIT_USAGE;
    }
    return command_db(invocation, DB_CREATE) != NULL ? store_options(invocation, &name)
                                                     : EXIT_FAILED;
}

static enum exit_status lock(struct invocation *invocation)
{
    return steer(invocation, STEER_LOCK);
}

static enum exit_status unlock(struct invocation *invocation)
{
    return steer(invocation, STEER_UNLOCK);
}

static enum exit_status reset(struct invocation *invocation)
{
    return steer(invocation, STEER_RESET);
}

#define OF_ONE_CHILD .arguments = "CHILD", .least_arguments = 1, .most_arguments = 1
#define OF_MANY_CHILDREN .arguments = "CHILD...", .most_arguments = ANY_NUMBER
#define FILE_OPTION "file", "FILE", "more names, one a line; - is standard input"
#define REASON_OPTION "reason", "TEXT", "why, for the audit log"

const struct command COMMAND_CHILD_LOCK = {
    .name = "child lock",
    OF_MANY_CHILDREN,
    .summary = "Leave children alone",
    .options = {{FILE_OPTION}, {REASON_OPTION}},
    .run = lock,
};

const struct command COMMAND_CHILD_UNLOCK = {
    .name = "child unlock",
    OF_MANY_CHILDREN,
    .summary = "Poll them again",
    .options = {{FILE_OPTION}, {REASON_OPTION}},
    .run = unlock,
};

const struct command COMMAND_CHILD_SET = {
    .name = "child set",
    OF_ONE_CHILD,
    .summary = "Give a child its own interval or a hidden primary",
    .options = {{"interval", "DURATION", "how often it is polled, or default"},
                {"hidden-primary", "ADDRESS", "the one server to ask, or none"}},
    .run = set,
};

const struct command COMMAND_RESET = {
    .name = "reset",
    OF_ONE_CHILD,
    .summary = "Forget its serials, noticed edits and rejections",
    .options = {{REASON_OPTION}},
    .run = reset,
};
