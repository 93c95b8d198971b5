#include "csyncd/parent/zonefile/generate.h"

#include <ctype.h>
#include <string.h>

#include "policy/model/name.h"

/* Reads digits, and moves past them. */
static bool take_number(int64_t *number, const char **at)
{
    char *end = NULL;
    if (!isdigit((unsigned char)**at)) {
        return false;
    }
    *number = strtoll(*at, &end, 10);
    *at = end;
    return *number <= INT32_MAX;
}

static bool take_mark(char mark, const char **at)
{
    bool there = **at == mark;
    *at += there;
    return there;
}

bool generator_start(struct generator *generator, struct entry *directive, struct error *error)
{
    if (directive->count < 4) {
        return error_set(error, "$GENERATE needs a range, an owner, a type and data");
    }
    const char *range = entry_take(directive);
    const char *at = range;
    *generator = (struct generator){*directive, .step = 1};
    if (!take_number(&generator->next, &at) || !take_mark('-', &at) ||
        !take_number(&generator->stop, &at) ||
        (take_mark('/', &at) && !take_number(&generator->step, &at)) || *at != '\0' ||
        generator->stop < generator->next || generator->step == 0) {
        return error_set(error, "\"%.80s\" is not a range such as 1-100 or 0-254/2", range);
    }
    return (generator->stop - generator->next) / generator->step < MAX_GENERATED ||
           error_set(error, "$GENERATE makes more than %d records", MAX_GENERATED);
}

/* The lowest hexadecimal digit first, a label each. The dots count towards the width. */
static void add_nibbles(struct buffer *line, uint32_t value, int64_t width, bool upper)
{
    for (int64_t i = 0; i == 0 || i < width || value != 0; i++) {
        if (i % 2 == 1) {
            buffer_add_u8(line, '.');
        } else {
            buffer_printf(line, upper ? "%X" : "%x", value & 0xf);
            value >>= 4;
        }
    }
}

/* Reads what follows "${": OFFSET[,WIDTH[,BASE]]}. */
static bool add_modified(struct buffer *line, int64_t value, const char **at)
{
    int64_t offset = 0;
    int64_t width = 0;
    char base = 'd';
    bool negative = take_mark('-', at);
    take_mark('+', at);
    if (!take_number(&offset, at) || (take_mark(',', at) && !take_number(&width, at))) {
        return false;
    }
    if (take_mark(',', at) && **at != '\0') {
        base = *(*at)++;
    }
    value += negative ? -offset : offset;
    if (!take_mark('}', at) || strchr("doxXnN", base) == NULL || width > MAX_NAME_SIZE ||
        value > INT32_MAX || (value < 0 && base != 'd')) {
        return false;
    }
    if (base == 'n' || base == 'N') {
        add_nibbles(line, (uint32_t)value, width, base == 'N');
    } else if (base == 'd') {
        buffer_printf(line, "%0*d", (int)width, (int)value);
    } else {
        buffer_printf(line, base == 'o' ? "%0*o" : (base == 'x' ? "%0*x" : "%0*X"), (int)width,
                      (unsigned)value);
    }
    return true;
}

static bool expand(struct buffer *line, const char *word, int64_t value, struct error *error)
{
    for (const char *at = word; *at != '\0';) {
        if (line->size > MAX_ENTRY_SIZE) {
            return error_set(error, "the record is too long");
        }
        if (!take_mark('$', &at)) {
            size_t length = at[0] == '\\' && at[1] != '\0' ? 2 : 1;
            buffer_add(line, at, length);
            at += length;
        } else if (take_mark('$', &at)) {
            buffer_add_u8(line, '$');
        } else if (!take_mark('{', &at)) {
            buffer_printf(line, "%d", (int)value);
        } else if (!add_modified(line, value, &at)) {
            return error_set(error, "\"%.80s\" has a modifier that is not like ${0,3,d}", word);
        }
    }
    return true;
}

bool generator_next(struct generator *generator, struct entry *entry, struct error *error)
{
    struct entry template = generator->template;
    struct buffer line = {0};
    bool valid = true;
    /* Data of several fields comes in quotes, so the line is split into words afresh. */
    while (valid && template.count > 0) {
        valid = expand(&line, entry_take(&template), generator->next, error);
        buffer_add_u8(&line, ' ');
    }
    generator->next += generator->step;
    valid =
        valid && entry_add_line(entry, buffer_text(&line), error) &&
        ((entry->open == 0 && entry->count > 0) || error_set(error, "the record is incomplete"));
    buffer_free(&line);
    return valid;
}
