#include "policy/model/silence.h"

enum sign {
    NOT_ASKED,
    FAILED,
    ANSWERED,
};

struct silence *silences_find(const struct silences *silences, const struct name *server,
                              const struct address *address)
{
    FOR_EACH (silence, silences) {
        if (name_equal(&silence->server, server) && address_equal(&silence->address, address)) {
            return silence;
        }
    }
    return NULL;
}

/* A failed look-up speaks for all addresses of its name, and they for it. */
static enum sign sign_of(const struct silence *silence, const struct observations *polled)
{
    enum sign sign = NOT_ASKED;
    FOR_EACH (seen, polled) {
        if (name_equal(&seen->server, &silence->server) &&
            (seen->address.size == 0 || silence->address.size == 0 ||
             address_equal(&seen->address, &silence->address))) {
            sign = seen->fault != REASON_UNREACHABLE || sign == ANSWERED ? ANSWERED : FAILED;
        }
    }
    return sign;
}

/* Whether a server was unknown by its name or by its address until now, the count goes on. */
static struct silence begin_silence(const struct silences *earlier, const struct observation *seen,
                                    int64_t now)
{
    const struct silence *shortest = NULL;
    bool is_another_address = false;
    FOR_EACH (other, earlier) {
        if (name_equal(&other->server, &seen->server)) {
            is_another_address |= other->address.size != 0 && seen->address.size != 0;
            shortest = shortest == NULL || other->counted < shortest->counted ? other : shortest;
        }
    }
    return shortest != NULL && !is_another_address
               ? (struct silence){seen->server, seen->address, shortest->since, shortest->counted,
                                  now}
               : (struct silence){seen->server, seen->address, now, 0, now};
}

void silences_update(struct silences *silences, const struct delegation *delegation,
                     const struct observations *polled, int64_t now, int64_t grace)
{
    /* If nobody answers, the fault may be our own, and that time must not count. */
    bool witnessed = false;
    FOR_EACH (seen, polled) {
        witnessed |= seen->fault == REASON_NONE;
    }
    LIST_KEEP(silences, silence,
              records_have_ns(&delegation->records, &delegation->child, &silence->server) &&
                  sign_of(silence, polled) != ANSWERED);
    FOR_EACH (silence, silences) {
        if (sign_of(silence, polled) == FAILED) {
            int64_t gap =
                witnessed && silence->last != 0 && now > silence->last ? now - silence->last : 0;
            silence->counted += gap < (grace + 1) / 2 ? gap : (grace + 1) / 2;
            silence->last = witnessed ? now : 0;
        }
    }
    size_t earlier = silences->count;
    FOR_EACH (seen, polled) {
        if (witnessed && seen->fault == REASON_UNREACHABLE &&
            silences_find(silences, &seen->server, &seen->address) == NULL) {
            struct silence fresh =
                begin_silence(&(struct silences){silences->items, earlier}, seen, now);
            *LIST_ADD(silences) = fresh;
        }
    }
    LIST_KEEP(silences, silence,
              silences->count <= MAX_SILENCES || sign_of(silence, polled) == FAILED);
}
