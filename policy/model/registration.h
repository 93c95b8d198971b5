/* What the registry says of a domain beyond its delegation, and what a change in that means. */
#pragma once

#include "policy/model/record.h"

#define MAX_REGISTRAR 64
#define MAX_REGISTRATION_ID 128

/* These are stored. */
enum enrolment {
    ENROLMENT_DEFAULT = 0,
    ENROLMENT_ON = 1,
    ENROLMENT_OFF = 2,
};

/* Zeroed, nothing is known. */
struct registration {
    enum enrolment enrolment;
    char registrar[MAX_REGISTRAR + 1];
    char id[MAX_REGISTRATION_ID + 1]; /* the registry's object ID */
};

struct record registration_to_record(const struct name *domain,
                                     const struct registration *registration);
struct registration registration_from_record(const struct record *record);
enum enrolment registration_enrolment_in(const uint8_t *data);

/* Fills what `first` leaves open from `second`. Either one's `off` counts. */
struct registration registration_join(const struct registration *first,
                                      const struct registration *second);

/* `known` has the last registrar and ID that were ever given. A value that is missing for a while
 * ends nothing. */
bool registration_is_new(const struct registration *known, const struct registration *now);
bool registration_is_transferred(const struct registration *known, const struct registration *now);
