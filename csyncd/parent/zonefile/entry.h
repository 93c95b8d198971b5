/* The words of one entry in a zone file (RFC 1035 §5.1): a line, or several within parentheses. */
#pragma once

#include "csyncd/util/textfile.h"

#define MAX_ENTRY_SIZE MAX_LINE_SIZE

/* Zeroed, it is empty. */
struct entry {
    struct buffer words; /* each ends in a NUL; quotes are gone, and escapes are still there */
    size_t count;
    size_t taken;  /* bytes of `words` */
    size_t open;   /* parentheses: while there are any, more lines belong to the entry */
    bool indented; /* so that it has the owner of the entry before */
};

/* Starts a new entry unless parentheses are open. The error is the cause alone. */
bool entry_add_line(struct entry *entry, const char *line, struct error *error);

/* The next word, or NULL. `count` goes down with each one taken. */
const char *entry_peek(const struct entry *entry);
const char *entry_take(struct entry *entry);

void entry_free(struct entry *entry);
