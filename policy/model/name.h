/* Domain names. They are values: always absolute, lower case and uncompressed. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_NAME_SIZE 255
#define MAX_LABEL_SIZE 63

struct name {
    uint8_t size; /* of the wire form, with the root label */
    uint8_t wire[MAX_NAME_SIZE];
};

/* A set, in canonical order. Zeroed, it is empty. */
struct names {
    struct name *items;
    size_t count;
};

struct name_text {
    char text[4 * MAX_NAME_SIZE + 1];
};

#define NAME_ROOT ((struct name){.size = 1})

/* The name with its last dot, valid until the end of the enclosing expression. Only letters,
 * digits and "-_*" and "/" appear as themselves; any other byte is written \DDD. */
#define NAME_TEXT(name) (name_format(name).text)
struct name_text name_format(const struct name *name);

/* Without the last dot, as EPP and SQL databases have it. */
struct name_text name_format_dotless(const struct name *name);

/* Reads zone-file syntax, with or without the last dot. For what a person typed, see util/idn.h. */
bool name_parse(struct name *name, const char *text);

/* Reads an uncompressed name from the start of `wire`. It took name->size bytes. */
bool name_from_wire(struct name *name, const uint8_t *wire, size_t size);

bool name_equal(const struct name *a, const struct name *b);

/* The canonical order of RFC 4034 §6.1. */
int name_compare(const struct name *a, const struct name *b);

/* Whether `name` is `zone` or lies below it, label by label. */
bool name_is_within(const struct name *name, const struct name *zone);
bool name_is_below(const struct name *name, const struct name *zone);

/* The root has no labels. */
unsigned name_labels(const struct name *name);

/* The last `labels` labels of the name, or all of it if it has no more. */
struct name name_suffix(const struct name *name, unsigned labels);

/* Letters, digits and inner hyphens, and a last label that is no number (RFC 1123 §2.1). */
bool name_is_host(const struct name *name);

void names_add(struct names *names, const struct name *name);
bool names_contain(const struct names *names, const struct name *name);
bool names_equal(const struct names *a, const struct names *b);
void names_free(struct names *names);
