#include "csyncd/parent/zonefile/file.h"

#include <string.h>

#include "csyncd/parent/common/stamp.h"
#include "csyncd/parent/zonefile/reader.h"

#define MAX_ZONE_FILES 100000

struct watched {
    char *path;
    struct digest stamp;
};

struct file_source {
    struct source source;
    struct zone_includer includer;
    const struct parent_config *parent;
    const struct cancel *cancel;
    LIST_OF(struct watched) files; /* those of the last reading; at first, the main one */
};

static bool open_watched(struct file_source *self, const char *path, struct textfile *file,
                         struct error *error)
{
    if (self->files.count == MAX_ZONE_FILES) {
        return error_set(error, "the zone has more than %d files", MAX_ZONE_FILES);
    }
    struct digest stamp;
    if (!stamp_open(file, path, &stamp, self->cancel, error)) {
        return false;
    }
    *LIST_ADD(&self->files) = (struct watched){mem_string(path), stamp};
    return true;
}

/* A relative name starts from the main file's directory, as if BIND ran there. */
static bool open_included(struct zone_includer *includer, const char *name, struct textfile *file,
                          struct error *error)
{
    struct file_source *self = (void *)((char *)includer - offsetof(struct file_source, includer));
    const char *main_path = self->parent->zone_file;
    const char *slash = *name != '/' ? strrchr(main_path, '/') : NULL;
    int length = slash != NULL ? (int)(slash + 1 - main_path) : 0;
    char *path = mem_format("%.*s%s", length, main_path, name);
    bool opened = open_watched(self, path, file, error);
    free(path);
    return opened;
}

static void forget_files(struct file_source *self)
{
    FOR_EACH (file, &self->files) {
        free(file->path);
    }
    free(self->files.items);
    self->files.items = NULL;
    self->files.count = 0;
}

static struct digest_text version_of(const struct file_source *self)
{
    struct buffer stamps = {0};
    FOR_EACH (file, &self->files) {
        buffer_add(&stamps, &file->stamp, sizeof(file->stamp));
    }
    struct digest digest = digest_of(buffer_text(&stamps), stamps.size);
    buffer_free(&stamps);
    return digest_format(&digest);
}

static bool is_unchanged(struct file_source *self, const char *version)
{
    if (self->files.count == 0) {
        LIST_ADD(&self->files)->path = mem_string(self->parent->zone_file);
    }
    FOR_EACH (file, &self->files) {
        file->stamp = stamp_now(file->path);
    }
    return strcmp(version_of(self).text, version) == 0;
}

static bool held_still(const struct file_source *self, struct error *error)
{
    FOR_EACH (file, &self->files) {
        struct digest stamp = stamp_now(file->path);
        if (!digest_equal(&stamp, &file->stamp)) {
            return error_at(error, file->path, 0, "changed while it was being read");
        }
    }
    return true;
}

static enum refresh refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                            struct source_sink *sink, struct error *error)
{
    struct file_source *self = (struct file_source *)source;
    if (is_unchanged(self, version)) {
        return REFRESH_UNCHANGED;
    }
    forget_files(self);
    struct textfile file;
    if (!open_watched(self, self->parent->zone_file, &file, error)) {
        return REFRESH_FAILED;
    }
    struct zone_reading reading = {&self->parent->zone, sink, &self->includer, self->cancel};
    bool valid = zone_read(&reading, &file, error);
    textfile_close(&file);
    /* This comes first, as it would be the true cause of a syntax error. */
    if (!held_still(self, error) || !valid) {
        return REFRESH_FAILED;
    }
    snprintf(version, MAX_SOURCE_VERSION, "%s", version_of(self).text);
    return REFRESH_DONE;
}

static void close_source(struct source *source)
{
    forget_files((struct file_source *)source);
    free(source);
}

struct source *file_source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct file_source *self = mem_alloc(sizeof(*self));
    self->source = (struct source){refresh, close_source, .quick_when_unchanged = true};
    self->includer.open = open_included;
    self->parent = parent;
    self->cancel = cancel;
    return &self->source;
}
