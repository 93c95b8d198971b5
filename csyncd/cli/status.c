#include <inttypes.h>
#include <string.h>

#include "csyncd/action/standing.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/control.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"
#include "db/history.h"
#include "db/journal.h"
#include "db/lock.h"
#include "db/parents.h"
#include "db/pending.h"

static json_t *describe_child(struct db *db, const struct db_child *child)
{
    struct db_child_settings settings = db_child_settings(db, &child->name);
    struct history history = {0};
    db_history_load(db, &child->name, &history);
    json_t *processed = json_processed(&history.processed);
    history_free(&history);
    struct endpoint hidden = {settings.hidden_address, settings.hidden_port};
    json_t *hidden_text =
        hidden.port != 0 ? json_string(ENDPOINT_TEXT(&hidden)) : json_address(&hidden.address);
    json_t *status = result_load(db, child);
    standing_add(status, db, child);
    json_object_update_new(
        status,
        json_pack("{sO ss? so}", "serials", json_object_get(processed, "serials"), "interval",
                  settings.interval > 0 ? DURATION_TEXT(settings.interval) : NULL, "hidden_primary",
                  hidden_text));
    json_decref(processed);
    return status;
}

static void print_child(const json_t *status)
{
    print_result(status);
    print_servers(status);
    const json_t *serials = json_object_get(status, "serials");
    for (size_t i = 0; i < json_array_size(serials); i++) {
        const json_t *serial = json_array_get(serials, i);
        print_text("  Last processed at %s with serial %" PRId64, shown(serial, "name"),
                   json_number(serial, "soa_serial"));
    }
    bool scheduled = json_text(status, "next_poll") != NULL;
    print_text("  Last poll %s, next poll %s", shown(status, "time"),
               scheduled ? shown(status, "next_poll") : "when it has a DS record");
    if (json_text(status, "registrar") != NULL) {
        print_text("  Registrar %s", shown(status, "registrar"));
    }
    if (json_text(status, "enrolment") != NULL) {
        print_text("  Its registration says %s", shown(status, "enrolment"));
    }
    if (json_text(status, "lock_reason") != NULL) {
        print_text("  Locked by the %s: %s", shown(status, "locked_by"),
                   shown(status, "lock_reason"));
    } else if (json_flag(status, "locked")) {
        print_text("  Locked by the %s", shown(status, "locked_by"));
    }
    if (json_text(status, "interval") != NULL) {
        print_text("  Polled every %s", shown(status, "interval"));
    }
    if (json_text(status, "hidden_primary") != NULL) {
        print_text("  Hidden primary %s", shown(status, "hidden_primary"));
    }
}

static json_t *text_or_null(const char *text)
{
    return json_printable(text[0] != '\0' ? text : NULL);
}

static json_t *describe_registrations(struct db *db, int64_t parent)
{
    struct db_parent file;
    db_parent_registrations(db, parent, &file);
    return json_pack("{sI so so sb}", "rows", (json_int_t)file.children, "refreshed",
                     json_time(file.refreshed_at), "error", text_or_null(file.error), "held_back",
                     file.held != NOT_HELD);
}

static json_t *describe_parent(struct db *db, const struct parent_config *config)
{
    struct db_parent parent;
    int64_t counts[OUTCOME_COUNT] = {0};
    if (db_parent_find(db, &config->zone, &parent)) {
        db_children_count_outcomes(db, parent.id, counts);
    }
    json_t *outcomes = json_object();
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        json_object_set_new(outcomes, outcome_name(outcome), json_integer(counts[outcome]));
    }
    return json_pack(
        "{so ss ss sI so so so sb sI so ss so so}", "parent", json_name(&config->zone), "source",
        source_kind_name(config->source), "backend", backend_kind_name(config->backend), "children",
        (json_int_t)parent.children, "version",
        json_printable(parent.generation != 0 ? parent.version : NULL), "refreshed",
        json_time(parent.refreshed_at), "error", text_or_null(parent.error), "held_back",
        parent.held != NOT_HELD, "not_polled", (json_int_t)counts[OUTCOME_NONE], "outcomes",
        outcomes, "mode", config->policy.observe ? "observe" : "apply", "halted",
        text_or_null(parent.halted), "registrations",
        config->registrations_file != NULL ? describe_registrations(db, parent.id) : json_null());
}

static json_t *describe_all(struct db *db, const struct config *config, const json_t *daemon)
{
    json_t *parents = json_array();
    FOR_EACH (parent, &config->parents) {
        json_array_append_new(parents, describe_parent(db, parent));
    }
    struct names open = db_journal_children(db);
    json_t *overview = json_pack(
        "{sb ss? sI sI so}", "daemon",
        daemon != NULL || db_lock_holder(config->database) == APPLIER_DAEMON, "reload_error",
        json_text(daemon, "reload_error"), "pending", (json_int_t)db_pending_count_waiting(db),
        "in_journal", (json_int_t)open.count, "parents", parents);
    names_free(&open);
    return overview;
}

static void print_parent(const json_t *parent)
{
    print_text("Parent %s: %" PRId64 " children, last read %s (%s, changed by %s)",
               shown(parent, "parent"), json_number(parent, "children"),
               json_text(parent, "refreshed") != NULL ? shown(parent, "refreshed") : "never",
               shown(parent, "source"), shown(parent, "backend"));
    if (json_text(parent, "error") != NULL) {
        print_text("  Error: %s", shown(parent, "error"));
    }
    if (strcmp(shown(parent, "mode"), "observe") == 0) {
        print_text("  It is only observed: nothing is written");
    }
    if (json_text(parent, "halted") != NULL) {
        print_text("  Halted until `csyncd accept %s`, since %s", shown(parent, "parent"),
                   shown(parent, "halted"));
    }
    const json_t *file = json_object_get(parent, "registrations");
    if (json_is_object(file)) {
        print_text("  Registrations: %" PRId64 " rows, last read %s", json_number(file, "rows"),
                   json_text(file, "refreshed") != NULL ? shown(file, "refreshed") : "never");
    }
    if (json_text(file, "error") != NULL) {
        print_text("  Error: %s", shown(file, "error"));
    }
    const char *outcome = NULL;
    json_t *count = NULL;
    json_object_foreach (json_object_get(parent, "outcomes"), outcome, count) {
        if (json_integer_value(count) > 0) {
            print_text("  %8lld %s", json_integer_value(count), outcome);
        }
    }
    if (json_number(parent, "not_polled") > 0) {
        print_text("  %8" PRId64 " not polled yet", json_number(parent, "not_polled"));
    }
}

static void print_overview(const json_t *overview)
{
    const json_t *parents = json_object_get(overview, "parents");
    for (size_t i = 0; i < json_array_size(parents); i++) {
        print_parent(json_array_get(parents, i));
    }
    print_text("Daemon: %s", json_flag(overview, "daemon") ? "running" : "not running");
    if (json_text(overview, "reload_error") != NULL) {
        print_text("  Its last " RELOAD_FAILED, shown(overview, "reload_error"));
    }
    print_text("Changes waiting for approval: %" PRId64, json_number(overview, "pending"));
    print_text("Changes on their way to a parent: %" PRId64, json_number(overview, "in_journal"));
}

static enum exit_status run(struct invocation *invocation)
{
    bool of_child = invocation->arguments.count > 0;
    struct name name;
    if (of_child && !command_parse_name(&name, invocation->arguments.items[0])) {
        return EXIT_USAGE;
    }
    struct db *db = command_db_to_list(invocation);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    json_t *daemon = of_child ? NULL : command_daemon_state(invocation);
    db_begin(db, DB_READ);
    struct db_child child;
    if (of_child && !command_find_child(db, &name, &child)) {
        return command_end(db, EXIT_FAILED);
    }
    json_t *found =
        of_child ? describe_child(db, &child) : describe_all(db, invocation->config, daemon);
    json_decref(daemon);
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE) {
        (invocation->json ? print_json : of_child ? print_child : print_overview)(found);
    }
    json_decref(found);
    return status;
}

const struct command COMMAND_STATUS = {
    .name = "status",
    .arguments = "[CHILD]",
    .summary = "Show an overview, or one child's last result",
    .most_arguments = 1,
    .run = run,
};
