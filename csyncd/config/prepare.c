#include "csyncd/config/prepare.h"

#include <string.h>

#define MAX_NESTING 8
#define PUNCTUATION "{}=,"
#define WORD 'w'

struct scanner {
    struct prepared *out;
    const char *file;
    struct error *error;
    const char *at;
    unsigned long line;
    int last; /* the token before: its punctuation mark, or WORD */
    unsigned long last_line;
    struct {
        unsigned long line;
        bool is_list;
    } open[MAX_NESTING];
    size_t depth;
};

static bool fail(const struct scanner *scanner, unsigned long line, const char *cause)
{
    return error_at(scanner->error, scanner->file, line, "%s", cause);
}

static void skip(struct scanner *scanner, size_t length)
{
    for (; length > 0; length--) {
        if (*scanner->at++ == '\n') {
            buffer_add_u8(&scanner->out->text, '\n');
            scanner->line++;
        }
    }
}

static bool skip_block_comment(struct scanner *scanner)
{
    const char *end = strstr(scanner->at + 2, "*/");
    if (end == NULL) {
        return fail(scanner, scanner->line, "this comment is not closed");
    }
    skip(scanner, (size_t)(end + 2 - scanner->at));
    return true;
}

static bool is_escape(const char *at, int quote)
{
    return at[0] == '\\' && (at[1] == '\\' || at[1] == quote);
}

static const char *end_of_word(const char *at, int quote)
{
    if (quote != '\0') {
        while (*at != '\0' && *at != '\n' && *at != quote) {
            at += is_escape(at, quote) ? 2 : 1;
        }
        return at;
    }
    while (strchr(PUNCTUATION "\n#;\"", *at) == NULL && text_space_length(at) == 0) {
        at++;
    }
    return at;
}

static bool take_word(struct scanner *scanner)
{
    int quote = *scanner->at == '"' || *scanner->at == '\'' ? (unsigned char)*scanner->at : 0;
    const char *start = scanner->at + (quote != '\0');
    const char *end = end_of_word(start, quote);
    size_t length = (size_t)(end - start);
    bool closed = quote != '\0' && *end == quote;
    if (!closed && text_has_typographic_quote(start, length)) {
        return fail(scanner, scanner->line, TYPOGRAPHIC_QUOTE);
    }
    if (!closed && quote != '\0') {
        return fail(scanner, scanner->line, "a quote is not closed");
    }
    if (memmem(start, length + 1, "${", 2) != NULL) {
        return fail(scanner, scanner->line, "${...} is not expanded; write the value itself");
    }
    struct buffer *text = &scanner->out->text;
    buffer_add_u8(text, '\'');
    for (const char *at = start; at < end; at++) {
        at += closed && is_escape(at, quote);
        if (*at == '\\' || *at == '\'') {
            buffer_add_u8(text, '\\');
        }
        buffer_add(text, at, 1);
    }
    buffer_add(text, "' ", 2);
    scanner->at = end + closed;
    return true;
}

static bool open_brace(struct scanner *scanner)
{
    if (scanner->depth == MAX_NESTING) {
        return fail(scanner, scanner->line, "braces are nested too deeply");
    }
    scanner->open[scanner->depth].line = scanner->line;
    scanner->open[scanner->depth++].is_list = scanner->last == '=';
    return true;
}

static bool close_brace(struct scanner *scanner)
{
    if (scanner->depth == 0) {
        return fail(scanner, scanner->line, "this } closes nothing");
    }
    if (!scanner->open[--scanner->depth].is_list) {
        *LIST_ADD(&scanner->out->section_lines) = scanner->open[scanner->depth].line;
    } else if (scanner->last == '{') {
        buffer_add(&scanner->out->text, "''", 2);
    }
    return true;
}

static bool take_token(struct scanner *scanner)
{
    int token = strchr(PUNCTUATION, *scanner->at) != NULL ? (unsigned char)*scanner->at : WORD;
    /* Otherwise the next line's name would become this line's value. */
    if (scanner->last == '=' && token != '{' &&
        (token != WORD || scanner->line != scanner->last_line)) {
        return fail(scanner, scanner->last_line, "a value must follow the =");
    }
    if (token == WORD
            ? !take_word(scanner)
            : (token == '{' && !open_brace(scanner)) || (token == '}' && !close_brace(scanner))) {
        return false;
    }
    if (token != WORD) {
        buffer_add(&scanner->out->text, scanner->at++, 1);
    }
    scanner->last = token;
    scanner->last_line = scanner->line;
    return true;
}

static bool step(struct scanner *scanner)
{
    const char *at = scanner->at;
    size_t gap = *at == '\n' ? 1 : text_space_length(at);
    if (*at == '#' || strncmp(at, "//", 2) == 0) {
        gap = strcspn(at, "\n");
    }
    if (gap > 0) {
        skip(scanner, gap);
        return true;
    }
    if (*at == ';') {
        return fail(scanner, scanner->line,
                    "remove the semicolon; settings need none, and comments start with #");
    }
    return strncmp(at, "/*", 2) == 0 ? skip_block_comment(scanner) : take_token(scanner);
}

bool prepare_text(struct prepared *prepared, const char *file, const char *text,
                  struct error *error)
{
    struct scanner scanner = {.out = prepared, .file = file, .error = error, .at = text, .line = 1};
    while (*scanner.at != '\0') {
        if (!step(&scanner)) {
            return false;
        }
    }
    if (scanner.depth > 0) {
        return fail(&scanner, scanner.open[scanner.depth - 1].line, "this { is not closed");
    }
    /* So that a file which ends too early is faulted at its last token. */
    while (prepared->text.size > 0 && prepared->text.data[prepared->text.size - 1] == '\n') {
        prepared->text.data[--prepared->text.size] = '\0';
    }
    return true;
}

void prepared_free(struct prepared *prepared)
{
    buffer_free(&prepared->text);
    free(prepared->section_lines.items);
}
