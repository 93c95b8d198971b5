#include "csyncd/parent/common/stamp.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "csyncd/util/clock.h"

/* How coarse a file's times can be, with and without fractions of a second. */
#define FINE_TICK_MS 20
#define COARSE_TICK_MS 2000

static struct digest stamp_of(const struct stat *status)
{
    const int64_t facts[] = {
        (int64_t)status->st_dev, (int64_t)status->st_ino, status->st_size,
        status->st_mtim.tv_sec,  status->st_mtim.tv_nsec, status->st_ctim.tv_sec,
        status->st_ctim.tv_nsec,
    };
    return digest_of(facts, sizeof(facts));
}

struct digest stamp_now(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? stamp_of(&status) : (struct digest){0};
}

/* A second write within one tick of the file's clock would leave the stamp as it is. So reading
 * starts after that tick, and any write that it misses gives a new stamp. */
static void wait_out_tick(const struct stat *status, const struct cancel *cancel)
{
    int64_t tick = status->st_ctim.tv_nsec != 0 ? FINE_TICK_MS : COARSE_TICK_MS;
    int64_t age = clock_wall_ms() - status->st_ctim.tv_sec * MS_PER_SECOND -
                  status->st_ctim.tv_nsec / 1000000;
    if (age < tick) {
        cancel_wait(cancel, -1, 0, clock_steady_ms() + tick - (age > 0 ? age : 0));
    }
}

bool stamp_open(struct textfile *file, const char *path, struct digest *stamp,
                const struct cancel *cancel, struct error *error)
{
    struct stat status;
    if (stat(path, &status) != 0) {
        return error_at(error, path, 0, "cannot be read: %s", strerror(errno));
    }
    if (!S_ISREG(status.st_mode)) {
        return error_at(error, path, 0, "is %s",
                        S_ISDIR(status.st_mode) ? "a directory" : "not a regular file");
    }
    *stamp = stamp_of(&status);
    wait_out_tick(&status, cancel);
    return textfile_open(file, path, error);
}
