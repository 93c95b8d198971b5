/* Listing and exporting children by their last result, registrar and lock. */
#include "csyncd/action/standing.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/csv.h"
#include "csyncd/cli/print.h"

#define PAGE_SIZE 1000

static const char *const CSV_COLUMNS[] = {
    "child",     "parent", "registrar", "outcome",     "reason", "time", "next_poll",
    "enrolment", "locked", "locked_by", "lock_reason", "detail", NULL};

static void print_csv(const json_t *child)
{
    csv_print(CSV_COLUMNS, child);
}

static void print_row(const json_t *child)
{
    print_text("%-32s %-26s %-20s %s%s", shown(child, "child"), VERDICT_TEXT(child),
               shown(child, "time"), shown(child, "registrar"),
               json_flag(child, "locked") ? "  locked" : "");
}

/* A transaction for each page, so that a pager left open does not hold the database back. */
static enum exit_status print_pages(struct db *db, const struct child_filter *filter,
                                    void (*print)(const json_t *child))
{
    enum exit_status status = EXIT_DONE;
    struct name after = NAME_ROOT;
    for (size_t count = PAGE_SIZE; count == PAGE_SIZE && status == EXIT_DONE && !ferror(stdout);) {
        db_begin(db, DB_READ);
        struct names names = db_listing_search(db, filter, &after, PAGE_SIZE);
        json_t *page = json_array();
        FOR_EACH (name, &names) {
            json_array_append_new(page, standing_summary(db, name));
            after = *name;
        }
        status = command_end(db, EXIT_DONE);
        count = names.count;
        for (size_t i = 0; i < count && status == EXIT_DONE; i++) {
            print(json_array_get(page, i));
        }
        json_decref(page);
        names_free(&names);
    }
    if (status == EXIT_DONE && print == print_row && name_labels(&after) == 0) {
        print_text("No child matches.");
    }
    return status;
}

static enum exit_status run(struct invocation *invocation)
{
    struct child_filter filter = {.registrar = command_option(invocation, "registrar"),
                                  .locked = command_option(invocation, "locked") != NULL};
    bool csv = command_option(invocation, "csv") != NULL;
    const char *parent = command_option(invocation, "parent");
    struct name zone;
    struct error error;
    if (csv && invocation->json) {
        return command_fail(EXIT_USAGE, "--csv does not go with --json");
    }
    if (!standing_parse_verdict(&filter, command_option(invocation, "outcome"),
                                command_option(invocation, "reason"), &error)) {
        return command_fail(EXIT_USAGE, "%s", error.text);
    }
    if (parent != NULL && !command_parse_name(&zone, parent)) {
        return EXIT_USAGE;
    }
    struct db *db = command_db_to_list(invocation);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    command_check_registrar(invocation);
    db_begin(db, DB_READ);
    filter.parents = standing_parents(db, invocation->config, parent != NULL ? &zone : NULL);
    enum exit_status status = command_end(db, EXIT_DONE);
    if (status == EXIT_DONE && parent != NULL && filter.parents.count == 0) {
        status =
            command_fail(EXIT_FAILED, "%s is not a parent that has been read", NAME_TEXT(&zone));
    }
    if (status == EXIT_DONE) {
        if (csv) {
            print_csv(NULL);
        }
        status = print_pages(db, &filter,
                             csv                ? print_csv
                             : invocation->json ? print_json
                                                : print_row);
    }
    free(filter.parents.items);
    return status;
}

const struct command COMMAND_CHILDREN = {
    .name = "children",
    .arguments = "",
    .summary = "List children with their last results",
    .options = {{"outcome", "OUTCOME", "only those whose last result has this outcome"},
                {"reason", "REASON", "only those whose last result has this reason"},
                {"registrar", "ID", "only this registrar's"},
                {"parent", "PARENT", "only this parent's"},
                {"locked", NULL, "only those that are locked, or off in the registrations"},
                {"csv", NULL, "print CSV"}},
    .run = run,
};
