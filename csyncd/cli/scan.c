#include <inttypes.h>
#include <stdio.h>

#include "csyncd/cli/applier.h"
#include "csyncd/cli/print.h"
#include "csyncd/parent/primary/update_script.h"
#include "csyncd/service/common/suggest.h"
#include "csyncd/util/clock.h"

struct scan {
    struct invocation *invocation;
    struct names children;
    struct actor actor;
    bool nsupdate;
    int64_t counts[OUTCOME_COUNT];
};

static bool is_notable(const json_t *result)
{
    enum outcome outcome = result_outcome(result);
    return outcome != OUTCOME_NO_CSYNC && outcome != OUTCOME_IN_SYNC && outcome != OUTCOME_SKIPPED;
}

/* What is not a change becomes a comment, so that the whole output can go to nsupdate. */
static void print_script(const struct poll_report *poll)
{
    const json_t *result = poll->result;
    if (is_notable(result)) {
        print_text("; %s %s: %s", shown(result, "child"), VERDICT_TEXT(result),
                   shown(result, "detail"));
    }
    if (result_outcome(result) == OUTCOME_WOULD_APPLY) {
        struct buffer script = {0};
        update_script(poll->parent, poll->change, &script);
        fputs(buffer_text(&script), stdout);
        buffer_free(&script);
    }
}

static void on_result(void *context, const struct poll_report *poll)
{
    struct scan *scan = context;
    const json_t *result = poll->result;
    scan->counts[result_outcome(result)]++;
    if (scan->nsupdate) {
        print_script(poll);
    } else if (scan->invocation->json) {
        print_json(result);
    } else if (is_notable(result) || scan->children.count > 0) {
        print_result(result);
    }
    /* One message is enough for a parent that fails for all its children. */
    if (result_outcome(result) == OUTCOME_FAILED && scan->counts[OUTCOME_FAILED] == 1 &&
        scan->invocation->json) {
        log_error("parent %s: %s", shown(result, "parent"), poll->backend_error);
    }
}

static void trigger_named(struct engine *engine, void *context)
{
    struct scan *scan = context;
    FOR_EACH (child, &scan->children) {
        engine_trigger(engine, child, scan->actor.text, NULL, NULL);
    }
}

/* The children of a parent that could not be read are not known, and that has been said. */
static enum exit_status report_strangers(const struct scan *scan, enum exit_status status)
{
    struct db *db = scan->invocation->db;
    db_begin(db, DB_READ);
    FOR_EACH (name, &scan->children) {
        const struct parent_config *config = config_parent_of(scan->invocation->config, name);
        struct db_child child;
        struct db_parent parent;
        if (config == NULL) {
            status =
                command_fail(EXIT_FAILED, "%s is not below any configured parent", NAME_TEXT(name));
        } else if (!db_child_find(db, name, &child) && db_parent_find(db, &config->zone, &parent) &&
                   (parent.error[0] == '\0' || parent.held != NOT_HELD) && parent.generation != 0) {
            status = command_fail(EXIT_FAILED, "%s is not a child of %s%s", NAME_TEXT(name),
                                  NAME_TEXT(&config->zone), SUGGESTION_TEXT(db, name));
        }
    }
    return command_end(db, status);
}

static void print_summary(const struct scan *scan, int64_t ms, enum exit_status status)
{
    struct buffer counts = {0};
    int64_t total = 0;
    for (enum outcome outcome = OUTCOME_NONE + 1; outcome < OUTCOME_COUNT; outcome++) {
        if (scan->counts[outcome] > 0) {
            buffer_printf(&counts, "%s %" PRId64 " %s", total > 0 ? "," : ":",
                          scan->counts[outcome], outcome_name(outcome));
            total += scan->counts[outcome];
        }
    }
    if (total > 0 || status == EXIT_DONE) {
        print_text("%s%" PRId64 " %s in %.1f s%s", scan->nsupdate ? "; " : "", total,
                   total == 1 ? "child" : "children", (double)ms / MS_PER_SECOND,
                   buffer_text(&counts));
    }
    buffer_free(&counts);
}

static enum exit_status scan_children(struct scan *scan)
{
    struct invocation *invocation = scan->invocation;
    struct engine_options options = {
        .mode = scan->children.count > 0 ? ENGINE_NAMED : ENGINE_SWEEP,
        .dry_run = command_option(invocation, "dry-run") != NULL,
        .inventory =
            command_option(invocation, "full") != NULL ? INVENTORY_ONCE_WHOLE : INVENTORY_ONCE,
        .trigger = scan->actor.text,
        .on_result = on_result,
        .context = scan,
    };
    if (scan->nsupdate && (!options.dry_run || invocation->json)) {
        return command_fail(EXIT_USAGE, "--nsupdate needs --dry-run, and does not go with --json");
    }
    if (!command_has_parents(invocation->config)) {
        return EXIT_USAGE;
    }
    log_configure(invocation->config->log_level, invocation->config->log_json);
    int64_t start = clock_steady_ms();
    enum exit_status status = applier_run(invocation, &options, trigger_named);
    if (invocation->db != NULL && scan->children.count > 0) {
        status = report_strangers(scan, status);
    }
    if (!invocation->json) {
        print_summary(scan, clock_steady_ms() - start, status);
    }
    return scan->counts[OUTCOME_FAILED] > 0 ? EXIT_FAILED : status;
}

static enum exit_status run(struct invocation *invocation)
{
    struct scan scan = {.invocation = invocation,
                        .actor = command_actor("scan"),
                        .nsupdate = command_option(invocation, "nsupdate") != NULL};
    bool valid = true;
    FOR_EACH (typed, &invocation->arguments) {
        valid = valid && command_parse_name(LIST_ADD(&scan.children), *typed);
    }
    enum exit_status status = valid ? scan_children(&scan) : EXIT_USAGE;
    names_free(&scan.children);
    return status;
}

const struct command COMMAND_SCAN = {
    .name = "scan",
    .arguments = "[CHILD...]",
    .summary = "Poll the named children or all, apply, and exit",
    .most_arguments = ANY_NUMBER,
    .options = {{"dry-run", NULL, "change neither the parent nor the stored state"},
                {"nsupdate", NULL, "with --dry-run, print the changes as an nsupdate script"},
                {"full", NULL, "read each parent whole, even if it seems unchanged"}},
    .needs_secrets = true,
    .run = run,
};
