/* Listing and exporting the audit log. */
#include <inttypes.h>
#include <stdio.h>

#include "csyncd/audit/log.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/csv.h"
#include "csyncd/cli/print.h"
#include "csyncd/util/clock.h"

#define PAGE_SIZE 500

static const char *const CSV_COLUMNS[] = {"id",      "time",   "event",     "child", "parent",
                                          "outcome", "reason", "trigger",   "add",   "remove",
                                          "detail",  "hash",   "registrar", NULL};

static void print_csv(const json_t *entry)
{
    csv_print(CSV_COLUMNS, entry);
}

static void print_entry(const json_t *entry)
{
    print_text("%" PRId64 "  %s  %s %s (%s)", json_number(entry, "id"), shown(entry, "time"),
               shown(entry, "child"), VERDICT_TEXT(entry), shown(entry, "trigger"));
    print_particulars(entry);
}

static bool parse_time(const struct invocation *invocation, const char *option, int64_t *time)
{
    const char *typed = command_option(invocation, option);
    if (typed != NULL && !time_parse(time, typed)) {
        log_error("--%s: \"%s\" is not a time like 2026-03-01T12:00:00Z, a date or a duration "
                  "like 7d",
                  option, typed);
        return false;
    }
    return true;
}

static bool parse_filter(const struct invocation *invocation, struct audit_filter *filter,
                         struct name *child)
{
    const char *typed = command_option(invocation, "child");
    const char *outcome = command_option(invocation, "outcome");
    filter->child = typed != NULL ? child : NULL;
    filter->outcome = outcome_from_name(outcome);
    filter->registrar = command_option(invocation, "registrar");
    filter->has_until = command_option(invocation, "until") != NULL;
    if (!parse_time(invocation, "since", &filter->since) ||
        !parse_time(invocation, "until", &filter->until)) {
        return false;
    }
    if (outcome != NULL && filter->outcome == OUTCOME_NONE) {
        log_error("--outcome: \"%s\" is not an outcome, such as applied, pending or refused",
                  outcome);
        return false;
    }
    return typed == NULL || command_parse_name(child, typed);
}

static enum exit_status run(struct invocation *invocation)
{
    struct audit_filter filter = {0};
    struct name child;
    bool csv = command_option(invocation, "csv") != NULL;
    if (csv && invocation->json) {
        return command_fail(EXIT_USAGE, "--csv does not go with --json");
    }
    if (!parse_filter(invocation, &filter, &child)) {
        return EXIT_USAGE;
    }
    struct db *db = command_db_to_list(invocation);
    if (db == NULL || (filter.child != NULL && !command_knows_child(invocation, filter.child))) {
        return EXIT_FAILED;
    }
    command_check_registrar(invocation);
    if (csv) {
        print_csv(NULL);
    }
    /* A transaction for each page, so that a pager left open does not hold the database back. */
    enum exit_status status = EXIT_DONE;
    for (int64_t cursor = 0; cursor >= 0 && status == EXIT_DONE && !ferror(stdout);) {
        db_begin(db, DB_READ);
        struct db_audits page = db_audit_search(db, &filter, cursor, PAGE_SIZE);
        status = command_end(db, EXIT_DONE);
        FOR_EACH (stored, &page) {
            json_t *entry = audit_entry(stored);
            (csv ? print_csv : invocation->json ? print_json : print_entry)(entry);
            json_decref(entry);
        }
        cursor = page.count == PAGE_SIZE ? page.items[PAGE_SIZE - 1].id : -1;
        db_audits_free(&page);
    }
    return status;
}

const struct command COMMAND_AUDIT = {
    .name = "audit",
    .arguments = "",
    .summary = "List the audit log, oldest first",
    .options = {{"child", "CHILD", "only this child's entries"},
                {"since", "TIME", "only from this time, date or duration ago on"},
                {"until", "TIME", "only from before this time, date or duration ago"},
                {"outcome", "OUTCOME", "only results with this outcome"},
                {"registrar", "ID", "only entries from this registrar's time"},
                {"csv", NULL, "print CSV"}},
    .run = run,
};
