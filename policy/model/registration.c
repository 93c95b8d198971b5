#include "policy/model/registration.h"

#include <string.h>

struct record registration_to_record(const struct name *domain,
                                     const struct registration *registration)
{
    struct record record = {*domain, .type = TYPE_REGISTRATION};
    record.size =
        (uint8_t)snprintf((char *)record.data, sizeof(record.data), "%d%s\n%s",
                          (int)registration->enrolment, registration->registrar, registration->id);
    return record;
}

enum enrolment registration_enrolment_in(const uint8_t *data)
{
    return (enum enrolment)(data[0] - '0');
}

struct registration registration_from_record(const struct record *record)
{
    struct registration registration = {.enrolment = registration_enrolment_in(record->data)};
    const uint8_t *end = memchr(record->data, '\n', record->size);
    if (end != NULL && end > record->data) {
        snprintf(registration.registrar, sizeof(registration.registrar), "%.*s",
                 (int)(end - record->data - 1), record->data + 1);
        snprintf(registration.id, sizeof(registration.id), "%.*s",
                 (int)(record->data + record->size - end - 1), end + 1);
    }
    return registration;
}

struct registration registration_join(const struct registration *first,
                                      const struct registration *second)
{
    struct registration joined = *first;
    joined.enrolment = second->enrolment > first->enrolment ? second->enrolment : first->enrolment;
    if (joined.registrar[0] == '\0') {
        memcpy(joined.registrar, second->registrar, sizeof(joined.registrar));
    }
    if (joined.id[0] == '\0') {
        memcpy(joined.id, second->id, sizeof(joined.id));
    }
    return joined;
}

static bool replaces(const char *known, const char *now)
{
    return known[0] != '\0' && now[0] != '\0' && strcmp(known, now) != 0;
}

bool registration_is_new(const struct registration *known, const struct registration *now)
{
    return replaces(known->id, now->id);
}

bool registration_is_transferred(const struct registration *known, const struct registration *now)
{
    return replaces(known->registrar, now->registrar);
}
