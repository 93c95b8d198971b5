#include "policy/model/history.h"

#include "policy/model/serial.h"

struct server_serial *processed_find(const struct processed *processed, const struct name *server)
{
    FOR_EACH (serial, &processed->serials) {
        if (name_equal(&serial->server, server)) {
            return serial;
        }
    }
    return NULL;
}

void processed_note(struct processed *processed, const struct observation *answer)
{
    struct server_serial seen = {answer->server, answer->soa_serial, false, 0};
    if (answer->has_csync && answer->csync.soa_minimum) {
        seen.has_minimum = true;
        seen.minimum = answer->csync.serial;
    }
    struct server_serial *known = processed_find(processed, &answer->server);
    if (known == NULL) {
        *LIST_ADD(&processed->serials) = seen;
        return;
    }
    if (!answer->has_csync && seen.soa == known->soa) {
        return; /* a new address, asked for the SOA alone, with the zone that the others have */
    }
    if (serial_less(seen.soa, known->soa)) {
        known->soa = seen.soa;
    }
    known->has_minimum = known->has_minimum && seen.has_minimum;
    if (serial_less(seen.minimum, known->minimum)) {
        known->minimum = seen.minimum;
    }
}

void processed_free(struct processed *processed)
{
    free(processed->serials.items);
    *processed = (struct processed){0};
}

void history_free(struct history *history)
{
    processed_free(&history->processed);
    free(history->silences.items);
    edits_free(&history->edits);
    FOR_EACH (consent, &history->consents) {
        records_free(&consent->ds);
    }
    free(history->consents.items);
    *history = (struct history){0};
}
