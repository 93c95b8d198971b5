/* Rules on what the child's servers said: RFC 7477 §3.1, and the agreement of RFC 9975. */
#include "policy/model/serial.h"
#include "policy/rules.h"

/* Worst first: forged data explains whatever else looks wrong. */
static const enum reason REFUSALS[] = {
    REASON_BOGUS,       REASON_INSECURE,       REASON_MALFORMED,    REASON_LIMIT,
    REASON_BAD_ADDRESS, REASON_MULTIPLE_CSYNC, REASON_UNKNOWN_FLAG, REASON_UNSUPPORTED_TYPE,
    REASON_NS_POLICY,   REASON_NS_IS_ALIAS,
};

static bool request_drops(const struct facts *facts, const struct observation *server)
{
    const struct observation *request = policy_first_answer(facts);
    if (request == NULL || !request->has_csync) {
        return false;
    }
    struct observation as_if_sound = {server->server, .address = server->address};
    struct change change = delegation_change(&facts->delegation, request);
    bool drops = !change_is_empty(&change) && !policy_keeps(&change, &as_if_sound);
    change_free(&change);
    return drops;
}

static bool stop_at(const struct facts *facts, const struct observation *observation,
                    struct verdict *verdict)
{
    bool not_secure = observation->fault == REASON_BOGUS || observation->fault == REASON_INSECURE;
    char advice[MAX_ADVICE];
    snprintf(advice, sizeof(advice), "%s%s",
             observation->advice != NULL ? observation->advice : reason_remedy(observation->fault),
             not_secure && request_drops(facts, observation)
                 ? ", or, as the request drops this server, have it stop answering for the zone or "
                   "ask the registrar to remove it"
                 : "");
    return verdict_advise(verdict, observation->fault, advice, "At %s, %s",
                          SERVER_TEXT(observation), observation->cause);
}

bool rule_answers_are_sound(const struct facts *facts, struct verdict *verdict)
{
    for (size_t i = 0; i < COUNT_OF(REFUSALS); i++) {
        FOR_EACH (observation, &facts->polled) {
            if (observation->fault == REFUSALS[i]) {
                return stop_at(facts, observation, verdict);
            }
        }
    }
    return true;
}

/* One of the host's two answers is false. That matters only where believing it deletes glue. */
bool rule_denials_hold(const struct facts *facts, struct verdict *verdict)
{
    FOR_EACH (answer, &facts->polled) {
        FOR_EACH (denied, &answer->false_denials) {
            if (!facts->format_1 &&
                records_find(&facts->delegation.records, &denied->owner, denied->type).count > 0) {
                return verdict_advise(verdict, REASON_BOGUS, ADVICE_DENIAL,
                                      "At %s, the denial of %s %s also denies the %s record that "
                                      "it was just shown to have, so it deletes no glue",
                                      SERVER_TEXT(answer), NAME_TEXT(&denied->owner),
                                      TYPE_TEXT(denied->type),
                                      denied->type == TYPE_A ? "AAAA" : "A");
            }
        }
    }
    return true;
}

bool rule_servers_answered(const struct facts *facts, struct verdict *verdict)
{
    FOR_EACH (observation, &facts->polled) {
        if (observation->fault != REASON_NONE && !policy_leaves_out(facts, observation)) {
            return stop_at(facts, observation, verdict);
        }
    }
    return policy_first_answer(facts) != NULL ||
           verdict_advise(verdict, REASON_UNREACHABLE, ADVICE_FAMILY,
                          "No name server has an address in a family that the parent polls");
}

bool rule_servers_agree_on_csync(const struct facts *facts, struct verdict *verdict)
{
    const struct observation *first = policy_first_answer(facts);
    FOR_EACH (other, &facts->polled) {
        if (other->fault == REASON_NONE &&
            (other->has_csync != first->has_csync ||
             (other->has_csync && !csync_same_request(&other->csync, &first->csync)))) {
            return verdict_stop(
                verdict, REASON_INCONSISTENT, "The CSYNC record is %s at %s but %s at %s",
                first->has_csync ? CSYNC_TEXT(&first->csync) : "absent", SERVER_TEXT(first),
                other->has_csync ? CSYNC_TEXT(&other->csync) : "absent", SERVER_TEXT(other));
        }
    }
    return true;
}

static bool serials_pass_at(const struct facts *facts, const struct observation *answer,
                            struct verdict *verdict)
{
    const struct csync *csync = &answer->csync;
    if (csync->soa_minimum && serial_less(answer->soa_serial, csync->serial)) {
        return verdict_stop(verdict, REASON_BELOW_SOA_MINIMUM,
                            "At %s, the SOA serial %u is below the CSYNC record's minimum of %u",
                            SERVER_TEXT(answer), answer->soa_serial, csync->serial);
    }
    const struct server_serial *last = processed_find(&facts->history.processed, &answer->server);
    if (last != NULL && serial_less(answer->soa_serial, last->soa)) {
        return verdict_stop(verdict, REASON_SERIAL_REGRESSION,
                            "At %s, the SOA serial %u is below the %u that was last processed",
                            SERVER_TEXT(answer), answer->soa_serial, last->soa);
    }
    if (last != NULL && last->has_minimum && csync->soa_minimum &&
        serial_less(csync->serial, last->minimum)) {
        return verdict_stop(verdict, REASON_SERIAL_REGRESSION,
                            "At %s, the CSYNC serial %u is below the %u that was last processed",
                            SERVER_TEXT(answer), csync->serial, last->minimum);
    }
    return true;
}

bool rule_serials_pass(const struct facts *facts, struct verdict *verdict)
{
    const struct observation *passing = NULL;
    const struct observation *failing = NULL;
    FOR_EACH (answer, &facts->polled) {
        struct verdict own;
        if (answer->fault != REASON_NONE) {
            continue;
        }
        if (serials_pass_at(facts, answer, &own)) {
            passing = answer;
        } else if (failing == NULL ||
                   (own.outcome == OUTCOME_REFUSED && verdict->outcome != OUTCOME_REFUSED)) {
            failing = answer;
            *verdict = own;
        }
    }
    if (failing != NULL && passing != NULL) {
        return verdict_stop(
            verdict, REASON_INCONSISTENT,
            "The serial rules pass at %s but not at %s, whose SOA serial is %u (%s)",
            SERVER_TEXT(passing), SERVER_TEXT(failing), failing->soa_serial,
            reason_name(verdict->reason));
    }
    return failing == NULL;
}

static bool has_nothing_more(const struct observation *one, const struct observation *other,
                             struct verdict *verdict)
{
    FOR_EACH (record, &one->records) {
        if (!records_contain(&other->records, record)) {
            return verdict_stop(verdict, REASON_INCONSISTENT,
                                "The record %s %s %s is at %s but not at %s",
                                NAME_TEXT(&record->owner), TYPE_TEXT(record->type),
                                RECORD_DATA_TEXT(record), SERVER_TEXT(one), SERVER_TEXT(other));
        }
    }
    return true;
}

bool rule_servers_agree_on_data(const struct facts *facts, struct verdict *verdict)
{
    const struct observation *first = policy_first_answer(facts);
    FOR_EACH (other, &facts->polled) {
        if (other->fault == REASON_NONE && (!has_nothing_more(first, other, verdict) ||
                                            !has_nothing_more(other, first, verdict))) {
            return false;
        }
    }
    return true;
}
