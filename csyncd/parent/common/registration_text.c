#include "csyncd/parent/common/registration_text.h"

#include <string.h>
#include <strings.h>

static bool is_one_of(const char *text, const char *const *words)
{
    while (*words != NULL && strcasecmp(text, *words) != 0) {
        words++;
    }
    return *words != NULL;
}

/* Databases write these for no value. */
static bool is_empty(const char *text)
{
    return text == NULL || text[0] == '\0' || strcmp(text, "NULL") == 0 || strcmp(text, "\\N") == 0;
}

/* Like 1.23457E+15, to which a spreadsheet turns a long number. */
static bool is_rounded(const char *text)
{
    const char *exponent = text + strspn(text, "0123456789.,");
    return exponent > text && strncasecmp(exponent, "E+", 2) == 0;
}

static bool parse_identifier(char *field, size_t size, const char *member, const char *text,
                             struct error *error)
{
    if (is_empty(text)) {
        return true;
    }
    if (strlen(text) >= size) {
        return error_set(error, "the %s is longer than %zu bytes", member, size - 1);
    }
    snprintf(field, size, "%s", text);
    text_make_printable(field);
    if (strcmp(field, text) != 0) {
        return error_set(error, "the %s \"%s\" is not printable UTF-8", member, text);
    }
    return !is_rounded(text) ||
           error_set(error, "the %s %s has been rounded by a spreadsheet; save that column as text",
                     member, text);
}

bool registration_parse(struct registration *registration, const char *registrar, const char *csync,
                        const char *id, struct error *error)
{
    static const char *const ON[] = {"on", "yes", "y", "true", "t", "1", NULL};
    static const char *const OFF[] = {"off", "no", "n", "false", "f", "0", NULL};
    *registration = (struct registration){0};
    if (!is_empty(csync)) {
        if (!is_one_of(csync, ON) && !is_one_of(csync, OFF)) {
            return error_set(error, "csync is \"%s\", which is none of on, off and empty", csync);
        }
        registration->enrolment = is_one_of(csync, ON) ? ENROLMENT_ON : ENROLMENT_OFF;
    }
    return parse_identifier(registration->registrar, sizeof(registration->registrar), "registrar",
                            registrar, error) &&
           parse_identifier(registration->id, sizeof(registration->id), "registration", id, error);
}
