#include "csyncd/parent/registrations/file.h"

#include <string.h>

#include "csyncd/parent/common/stamp.h"
#include "csyncd/parent/registrations/table.h"

struct registrations {
    struct source source;
    const struct parent_config *parent;
    const struct cancel *cancel;
};

static enum refresh refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                            struct source_sink *sink, struct error *error)
{
    const struct registrations *self = (struct registrations *)source;
    const char *path = self->parent->registrations_file;
    if (path == NULL) {
        return sink->begin(sink, true) ? REFRESH_DONE : REFRESH_FAILED;
    }
    struct digest stamp = stamp_now(path);
    if (strcmp(version, DIGEST_TEXT(&stamp)) == 0) {
        return REFRESH_UNCHANGED;
    }
    struct textfile file;
    if (!stamp_open(&file, path, &stamp, self->cancel, error)) {
        return REFRESH_FAILED;
    }
    bool read = sink->begin(sink, true) &&
                table_read(&file, &self->parent->zone, sink, self->cancel, error);
    textfile_close(&file);
    struct digest after = stamp_now(path);
    if (!read || (!digest_equal(&stamp, &after) &&
                  !error_at(error, path, 0, "it changed while it was read"))) {
        return REFRESH_FAILED;
    }
    snprintf(version, MAX_SOURCE_VERSION, "%s", DIGEST_TEXT(&stamp));
    return REFRESH_DONE;
}

static void close_source(struct source *source)
{
    free(source);
}

struct source *registrations_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct registrations self = {{refresh, close_source, true}, parent, cancel};
    return mem_copy(&self, sizeof(self));
}
