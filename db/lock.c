#include "db/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "policy/base/mem.h"

static int open_lock_file(const char *database, int flags)
{
    /* Every path to one database has to lead to one lock. */
    char *real = realpath(database, NULL);
    char *path = mem_format("%s.lock", real != NULL ? real : database);
    int fd = open(path, flags | O_CLOEXEC | O_NOFOLLOW, 0640);
    int cause = errno;
    free(path);
    free(real);
    errno = cause;
    return fd;
}

/* A command run by root must not leave a file that the service's own user cannot open. */
static void match_owner(int fd, const char *database)
{
    struct stat status;
    if (geteuid() == 0 && stat(database, &status) == 0 &&
        fchown(fd, status.st_uid, status.st_gid) != 0) {
        return; /* the lock itself works all the same */
    }
}

/* The length of the locked range tells the holder's role. */
static enum applier holder_of(int fd)
{
    struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = 1};
    if (fcntl(fd, F_OFD_GETLK, &range) != 0 || range.l_type == F_UNLCK) {
        return APPLIER_NONE;
    }
    return range.l_len == APPLIER_DAEMON ? APPLIER_DAEMON : APPLIER_COMMAND;
}

int db_lock_take(const char *database, enum applier role, char error[MAX_DB_ERROR])
{
    int fd = open_lock_file(database, O_RDWR | O_CREAT);
    struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = role};
    if (fd >= 0 && fcntl(fd, F_OFD_SETLK, &range) == 0) {
        match_owner(fd, database);
        return fd;
    }
    if (fd < 0 || (errno != EAGAIN && errno != EACCES)) {
        snprintf(error, MAX_DB_ERROR, "database %s: cannot use its lock file: %s", database,
                 strerror(errno));
    } else if (holder_of(fd) == APPLIER_DAEMON) {
        snprintf(error, MAX_DB_ERROR,
                 "database %s: the daemon is already running on it; use `csyncd poll CHILD` to "
                 "have a child polled, or `csyncd scan --dry-run` to look without changing",
                 database);
    } else {
        snprintf(error, MAX_DB_ERROR,
                 "database %s: another scan or revert is running on it; wait until that ends, or "
                 "use `csyncd scan --dry-run` to look without changing",
                 database);
    }
    if (fd >= 0) {
        close(fd);
    }
    return -1;
}

enum applier db_lock_holder(const char *database)
{
    int fd = open_lock_file(database, O_RDONLY);
    if (fd < 0) {
        return APPLIER_NONE;
    }
    enum applier holder = holder_of(fd);
    close(fd);
    return holder;
}
