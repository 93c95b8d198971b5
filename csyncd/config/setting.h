/* How settings are declared. The tables are in schema.c; reading, defaults, checks and freeing
 * all follow from them. */
#pragma once

#include "csyncd/config/config.h"

/* Each kind, with the type of the field that it fills. */
enum setting_kind {
    KIND_BOOL,      /* bool */
    KIND_INTEGER,   /* int64_t, from `min` to `max` */
    KIND_DURATION,  /* int64_t milliseconds, from `min` to `max` */
    KIND_CHOICE,    /* an enum: `min` plus the index in `choices` */
    KIND_EITHER,    /* bool: true for the second of two `choices` */
    KIND_STRING,    /* char *; here and in the next four kinds, "" gives NULL */
    KIND_URL,       /* char *: https, or http to loopback, and without credentials */
    KIND_PATH,      /* char *, made absolute */
    KIND_FILE,      /* char *: a path that must be readable, unless secrets stay unread */
    KIND_SECRET,    /* char *: the one line in the file of that path */
    KIND_TSIG_KEY,  /* struct tsig_key *: the key in the file of that path */
    KIND_NAME,      /* struct name; of size 0 if it is not set */
    KIND_NAMES,     /* struct names */
    KIND_ENDPOINTS, /* struct endpoints, with `port` as the default port */
    KIND_SOURCES,   /* struct addresses: at most one of each family */
    KIND_PREFIXES,  /* struct prefixes */
    KIND_STRINGS,   /* struct strings, each one of `choices` if there are any */
    KIND_SECTION,   /* the struct that `section` describes */
    KIND_SECTIONS,  /* a LIST_OF such structs, from sections that have a title */
};

struct setting {
    const char *name; /* NULL ends a table */
    enum setting_kind kind;
    size_t offset;
    const char *preset; /* the default, as it would be written; for a list, its one item */
    bool required;      /* it must be set, or have a default, and not be empty */
    bool deletes;       /* a duration after which something is lost for good */
    int64_t min;
    int64_t max;
    uint16_t port;
    const char *const *choices; /* ends with NULL */
    const char *hint;           /* follows the error if the default does not work */
    const struct section_type *section;
};

/* One section of the file that is being read. */
struct scope;

struct section_type {
    const struct setting *settings;
    /* Optional. Runs once the struct is filled, on what concerns several settings together. */
    bool (*check)(const struct scope *scope, void *filled);
    /* For KIND_SECTIONS: the struct's size, and where its title goes. Titles must differ. */
    size_t size;
    struct setting title;
};

/* Whether the file gives the setting a value that is not empty. Unlike the field of a secret,
 * this does not depend on whether secrets are read. */
bool scope_has(const struct scope *scope, const char *name);

/* Reports a mistake at the line of that setting; at the section's, if `name` is NULL or the
 * setting is not there. Returns false. */
bool scope_fail(const struct scope *scope, const char *name, const char *format, ...)
    PRINTF_LIKE(3);

bool scope_reads_secrets(const struct scope *scope);

/* Fills a struct as an empty section of that type would. */
bool scope_fill_defaults(const struct scope *scope, const struct section_type *type, void *target);

/* Logs a warning if the setting is there, since nothing will use it. */
void scope_warn_unused(const struct scope *scope, const char *name, const char *why);

/* The file's top level, which fills a struct config. */
extern const struct section_type CONFIG_FILE;
