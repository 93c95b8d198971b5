#include "csyncd/parent/zonefile/format.h"

#define BYTES(text) text, sizeof(text) - 1
#define BIND_RAW_MAGIC "\0\0\0\2\0\0\0"

static const struct {
    size_t offset;
    const char *magic;
    size_t size;
    const char *form;
    const char *command;
} PACKINGS[] = {
    {0, BYTES("\3757zXZ\0"), "compressed with xz", "unxz"},
    {0, BYTES("\x28\xb5\x2f\xfd"), "compressed with zstd", "unzstd"},
    {4, BYTES("1AY&SY"), "compressed with bzip2", "bunzip2"},
    {0, BYTES("PK\3\4"), "a zip archive", "unzip"},
    {257, BYTES("ustar\0"), "a tar archive", "tar -xf"},
    {257, BYTES("ustar  \0"), "a tar archive", "tar -xf"},
};

bool format_open(struct textfile *file, const struct name *zone, struct error *error)
{
    if (!textfile_unpack(file, error)) {
        return false;
    }
    if (textfile_has_magic(file, 0, BYTES(BIND_RAW_MAGIC))) {
        return error_at(error, file->name, 0,
                        "is in BIND's raw format; convert it with `named-compilezone -j -i none "
                        "-f raw -F text -o OUTPUT %s %s`",
                        NAME_TEXT(zone), file->name);
    }
    for (size_t i = 0; i < COUNT_OF(PACKINGS); i++) {
        if (textfile_has_magic(file, PACKINGS[i].offset, PACKINGS[i].magic, PACKINGS[i].size)) {
            return error_at(error, file->name, 0,
                            "is %s, and only text and gzip are read; unpack it with `%s`",
                            PACKINGS[i].form, PACKINGS[i].command);
        }
    }
    return true;
}
