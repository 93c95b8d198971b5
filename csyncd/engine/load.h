/* The first stage: a child's name goes in, and its delegation comes out, as the backend has it
 * where the source lags. */
#pragma once

#include "csyncd/engine/states.h"
#include "csyncd/engine/subject.h"
#include "policy/facts.h"

struct lag {
    struct records records; /* what the backend has, or is expected to have */
    bool confirmed;         /* by the backend, in this poll */
    bool doubted;           /* a backend that cannot be read does not have what was expected */
    bool caught_up;         /* the source has */
};

/* Fills in the delegation and the settings, and says what is to be done with them. */
enum poll_event load_delegation(const struct subject *subject, struct lag *lag,
                                struct facts *facts);

/* Takes the end of a CALL_READ into lag->records. */
enum poll_event load_take_backend(const struct subject *subject, struct lag *lag,
                                  enum parent_status status);

/* The rest are for a write transaction. This says whether the delegation is still the loaded one.
 */
bool load_still_holds(const struct subject *subject);

/* Remembers what the backend has confirmed, until the source shows it, and notices an edit. */
enum poll_event load_note_backend(const struct subject *subject, const struct lag *lag);
void load_note_source(const struct subject *subject, const struct lag *lag);
