#include "csyncd/parent/zonefile/entry.h"

#include <string.h>

/* The first unescaped byte of `stops`, which includes the backslash, or the line's end. */
static const char *end_of_word(const char *at, const char *stops)
{
    at += strcspn(at, stops);
    while (at[0] == '\\' && at[1] != '\0') {
        at += 2 + strcspn(at + 2, stops);
    }
    return at;
}

/* Returns what follows the word, or NULL on failure. */
static const char *add_word(struct entry *entry, const char *at, struct error *error)
{
    bool quoted = *at == '"';
    const char *start = at + quoted;
    const char *end = end_of_word(start, quoted ? "\\\"" : "\\\" \t;()");
    size_t length = (size_t)(end - start);
    const char *fault = NULL;
    if (*end == '\\') {
        fault = "the line ends in a backslash";
    } else if (quoted && *end != '"') {
        fault =
            text_has_typographic_quote(start, length) ? TYPOGRAPHIC_QUOTE : "a quote is not closed";
    } else if (entry->words.size + length > MAX_ENTRY_SIZE) {
        fault = "the record is too long; a ) may be missing";
    }
    if (fault != NULL) {
        error_set(error, "%s", fault);
        return NULL;
    }
    buffer_add(&entry->words, start, length);
    buffer_add_u8(&entry->words, '\0');
    entry->count++;
    return end + quoted;
}

bool entry_add_line(struct entry *entry, const char *line, struct error *error)
{
    if (entry->open == 0) {
        buffer_clear(&entry->words);
        *entry = (struct entry){entry->words, .indented = *line == ' ' || *line == '\t'};
    }
    while (line != NULL && *line != '\0' && *line != ';') {
        if (*line == ')' && entry->open == 0) {
            return error_set(error, "this ) closes nothing");
        }
        if (*line == ' ' || *line == '\t' || *line == '(' || *line == ')') {
            entry->open += *line == '(';
            entry->open -= *line == ')';
            line++;
        } else {
            line = add_word(entry, line, error);
        }
    }
    return line != NULL;
}

const char *entry_peek(const struct entry *entry)
{
    return entry->count > 0 ? buffer_text(&entry->words) + entry->taken : NULL;
}

const char *entry_take(struct entry *entry)
{
    const char *word = entry_peek(entry);
    if (word != NULL) {
        entry->taken += strlen(word) + 1;
        entry->count--;
    }
    return word;
}

void entry_free(struct entry *entry)
{
    buffer_free(&entry->words);
}
