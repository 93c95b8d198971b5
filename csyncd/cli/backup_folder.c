#include "csyncd/cli/backup_folder.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <time.h>
#include <unistd.h>

#include "csyncd/audit/verify.h"
#include "csyncd/util/clock.h"

#define COPY_NAME "csyncd-%Y%m%dT%H%M%SZ.db"
#define UNVERIFIED "csyncd-unverified.db"

static bool verify_copy(const char *path, struct audit_position *head, struct error *error)
{
    char cause[MAX_DB_ERROR];
    struct db *copy = db_open(path, DB_EXISTING, cause);
    if (copy == NULL) {
        return error_set(error, "%s", cause);
    }
    struct verification found;
    db_begin(copy, DB_READ);
    bool sound = verify_audit_log(copy, NULL, &found);
    if (!db_commit(copy)) {
        sound = error_set(error, "%s", db_error(copy));
    } else if (!sound) {
        error_set(error, "the audit log in %s does not verify: %s", path, found.error.text);
    }
    *head = found.head;
    db_close(copy);
    return sound;
}

/* A copy that does not verify stays until the next try, to be looked at. */
static bool make_copy(struct db *db, const char *folder, int fd, const char *name,
                      struct audit_position *head, struct error *error)
{
    static const char *const LEFT_OVER[] = {UNVERIFIED, UNVERIFIED "-journal", UNVERIFIED "-wal",
                                            UNVERIFIED "-shm"};
    for (size_t i = 0; i < COUNT_OF(LEFT_OVER); i++) {
        unlinkat(fd, LEFT_OVER[i], 0);
    }
    char *path = mem_format("%s/" UNVERIFIED, folder);
    bool made = (db_backup(db, path) || error_set(error, "%s", db_error(db))) &&
                verify_copy(path, head, error) &&
                ((renameat(fd, UNVERIFIED, fd, name) == 0 && fsync(fd) == 0) ||
                 error_set(error, "cannot rename %s: %s", path, strerror(errno)));
    free(path);
    return made;
}

static int is_copy(const struct dirent *entry)
{
    struct tm parts = {0};
    char name[sizeof(entry->d_name)];
    return strptime(entry->d_name, COPY_NAME, &parts) != NULL &&
           strftime(name, sizeof(name), COPY_NAME, &parts) > 0 && strcmp(name, entry->d_name) == 0;
}

/* The new copy stays even if its name is the oldest, as after the clock was set back. */
static bool remove_oldest(int fd, const char *new, int64_t keep, int64_t *removed,
                          struct error *error)
{
    struct dirent **copies = NULL;
    int count = scandirat(fd, ".", &copies, is_copy, alphasort);
    bool done = count >= 0 || error_set(error, "cannot list the old copies: %s", strerror(errno));
    for (int i = 0; i < count; i++) {
        const char *name = copies[i]->d_name;
        if (done && count - *removed > keep && strcmp(name, new) != 0) {
            done = unlinkat(fd, name, 0) == 0 ||
                   error_set(error, "cannot remove %s: %s", name, strerror(errno));
            *removed += done;
        }
        free(copies[i]);
    }
    free(copies);
    return done;
}

bool backup_folder_add(struct db *db, const char *folder, int64_t keep, struct backup *made,
                       struct error *error)
{
    char name[NAME_MAX];
    struct tm now;
    strftime(name, sizeof(name), COPY_NAME, gmtime_r(&(time_t){clock_seconds()}, &now));
    *made = (struct backup){.path = mem_format("%s/%s", folder, name)};
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        return error_set(error, "cannot use the folder %s: %s", folder, strerror(errno));
    }
    bool busy = flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    bool done = (!busy || error_set(error, "another backup is being made in %s", folder)) &&
                make_copy(db, folder, fd, name, &made->head, error) &&
                remove_oldest(fd, name, keep, &made->removed, error);
    close(fd);
    return done;
}
