#include "csyncd/parent/primary/update_exchange.h"

bool update_prepare(struct primary *primary, struct update_plan plan, struct error *error)
{
    static const uint16_t CLASSES[] = {
        [UPDATE_REQUIRE] = CLASS_IN,
        [UPDATE_REQUIRE_ABSENT] = CLASS_NONE,
        [UPDATE_DELETE_SET] = CLASS_ANY,
        [UPDATE_ADD] = CLASS_IN,
    };
    request_start(&primary->request, OPCODE_UPDATE, &primary->parent->zone, TYPE_SOA);
    FOR_EACH (step, &plan) {
        const struct record *record = &step->record;
        struct rr rr = {
            .owner = record->owner,
            .section = step->action < UPDATE_DELETE_SET ? SECTION_ANSWER : SECTION_AUTHORITY,
            .type = record->type,
            .rclass = CLASSES[step->action],
            .ttl = step->action == UPDATE_ADD ? record->ttl : 0,
            .size = record->size,
            .data = record->data,
        };
        request_add(&primary->request, &rr);
    }
    free(plan.items);
    return request_fits(&primary->request) ||
           error_set(error, "the delegation has too many records for one UPDATE");
}

static enum answer interpret(const struct primary *primary, uint16_t rcode, bool authentic,
                             struct error *error)
{
    if (rcode == RCODE_NOERROR) {
        return ANSWER_DONE;
    }
    if (rcode == RCODE_NXRRSET || rcode == RCODE_YXRRSET || rcode == RCODE_NXDOMAIN ||
        rcode == RCODE_YXDOMAIN) {
        if (!authentic) {
            return ANSWER_LOST;
        }
        error_set(error, "the delegation is not as it was read (%s)", rcode_name(rcode));
        return ANSWER_MISMATCH;
    }
    if (authentic) {
        request_explain(&primary->request, rcode, error);
    }
    return rcode == RCODE_SERVFAIL || rcode == RCODE_NOTIMP ? ANSWER_FAILED : ANSWER_REFUSED;
}

static enum answer exchange(struct primary *primary, enum doubt *doubt, struct error *error)
{
    if (!primary_send(primary, error)) {
        return ANSWER_UNSENT;
    }
    struct message message;
    enum reply reply = primary_receive(primary, &message, error);
    enum answer answer = reply == REPLY_AUTHENTIC || reply == REPLY_DECLINED
                             ? interpret(primary, message.rcode, reply == REPLY_AUTHENTIC, error)
                             : ANSWER_LOST;
    if (answer == ANSWER_LOST) {
        *doubt = DOUBT_REAL;
    } else if (*doubt == DOUBT_NONE && (reply == REPLY_DECLINED || answer == ANSWER_FAILED)) {
        *doubt = DOUBT_SLIGHT;
    }
    message_free(&message);
    return answer;
}

/* A server may close a kept connection just as it is used, so that failure gets a second try.
 * Prerequisites keep a change from being made twice. */
enum answer update_ask_server(struct primary *primary, enum doubt *doubt, struct error *error)
{
    enum answer answer = exchange(primary, doubt, error);
    if (answer >= ANSWER_UNSENT && primary->reused) {
        primary_disconnect(primary);
        answer = exchange(primary, doubt, error);
    }
    return answer;
}

enum answer update_ask_any(struct primary *primary, enum doubt *doubt, struct error *error)
{
    enum answer answer = ANSWER_UNSENT;
    *error = (struct error){""};
    for (size_t i = 0; answer >= ANSWER_FAILED && primary_choose(primary, i); i++) {
        struct error cause;
        answer = update_ask_server(primary, doubt, &cause);
        if (answer != ANSWER_DONE) {
            primary_blame(primary, &cause, error);
        }
    }
    if (answer <= ANSWER_MISMATCH) {
        primary_keep(primary);
    }
    return answer;
}

enum answer update_test_server(struct primary *primary, struct update_plan plan,
                               struct error *error)
{
    enum doubt harmless = DOUBT_NONE;
    return update_prepare(primary, plan, error) ? update_ask_server(primary, &harmless, error)
                                                : ANSWER_REFUSED;
}

enum answer update_test_any(struct primary *primary, struct update_plan plan, struct error *error)
{
    enum doubt harmless = DOUBT_NONE;
    return update_prepare(primary, plan, error) ? update_ask_any(primary, &harmless, error)
                                                : ANSWER_REFUSED;
}

enum parent_status update_status(enum answer answer)
{
    switch (answer) {
    case ANSWER_DONE:
        return PARENT_OK;
    case ANSWER_MISMATCH:
        return PARENT_CONFLICT;
    case ANSWER_REFUSED:
        return PARENT_REFUSED;
    default:
        return PARENT_UNREACHABLE;
    }
}
