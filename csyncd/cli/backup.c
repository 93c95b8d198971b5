#include <inttypes.h>

#include "csyncd/cli/backup_folder.h"
#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"

static enum exit_status add_to_folder(struct invocation *invocation, int64_t keep)
{
    struct backup made;
    struct error error;
    bool done =
        backup_folder_add(invocation->db, invocation->arguments.items[0], keep, &made, &error);
    if (done) {
        char *head = head_format(&made.head);
        print_done(invocation->json,
                   json_pack("{so ss? sI}", "backup", json_printable(made.path), "head", head,
                             "removed", (json_int_t)made.removed),
                   "The database was copied to %s and verified. Older copies removed: %" PRId64
                   ". Audit head: %s",
                   made.path, made.removed, head != NULL ? head : "none");
        free(head);
    }
    free(made.path);
    return done ? EXIT_DONE : command_fail(EXIT_FAILED, "the backup failed: %s", error.text);
}

static enum exit_status run(struct invocation *invocation)
{
    const char *file = invocation->arguments.items[0];
    const char *typed = command_option(invocation, "keep");
    int64_t keep = 0;
    if (typed != NULL && !command_parse_id(&keep, typed)) {
        return EXIT_USAGE;
    }
    struct db *db = command_db(invocation, DB_EXISTING);
    if (db == NULL) {
        return EXIT_FAILED;
    }
    if (keep > 0) {
        return add_to_folder(invocation, keep);
    }
    if (!db_backup(db, file)) {
        return command_fail(EXIT_FAILED, "no backup was made: %s", db_error(db));
    }
    print_done(invocation->json, json_pack("{so}", "backup", json_printable(file)),
               "The database was copied to %s.", file);
    return EXIT_DONE;
}

const struct command COMMAND_BACKUP = {
    .name = "backup",
    .arguments = "FILE",
    .summary = "Copy the live database to a new file",
    .least_arguments = 1,
    .most_arguments = 1,
    .options = {{"keep", "COUNT", "FILE is a folder: add a verified copy, and keep so many"}},
    .run = run,
};
