#include "csyncd/cli/command.h"
#include "csyncd/cli/print.h"

static enum exit_status run(struct invocation *invocation)
{
    const char *file = invocation->arguments.items[0];
    struct db *db = command_db(invocation, DB_EXISTING);
    if (db == NULL) {
        return EXIT_FAILED;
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
    .run = run,
};
