/* The questions at a zone's apex: DNSKEY, SOA, CSYNC, NS, and the closing SOA. */
#include <stdarg.h>
#include <stdio.h>

#include "csyncd/scan/reading_steps.h"

struct plan plan_for_child(const struct facts *facts, enum purpose purpose)
{
    const struct delegation *delegation = &facts->delegation;
    struct records ds = records_find(&delegation->records, &delegation->child, TYPE_DS);
    struct names hosts = {0};
    records_add_hosts_within(&delegation->records, &delegation->child, &hosts);
    return (struct plan){.purpose = purpose,
                         .zone = delegation->child,
                         .ds = records_copy(&ds),
                         .hosts = hosts,
                         .allow_sha1 = facts->settings.allow_sha1};
}

void plan_free(struct plan *plan)
{
    records_free(&plan->ds);
    names_free(&plan->hosts);
}

void reading_ask(struct reading *reading, const struct name *name, uint16_t type,
                 reading_taker *take)
{
    *LIST_ADD(&reading->questions) = (struct question){*name, type};
    reading->take = take;
    reading->step = STEP_ASK;
}

bool reading_fail(struct reading *reading, enum reason fault, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reading->seen->cause, sizeof(reading->seen->cause), format, arguments);
    va_end(arguments);
    reading->seen->fault = fault;
    records_free(&reading->seen->records);
    reading->step = STEP_DONE;
    return false;
}

static void trace(const struct reading *reading, const struct message *answer,
                  const struct validation *validation)
{
    static const char *const FINDINGS[] = {
        [ANSWER_DATA] = "Secure",
        [ANSWER_NO_DATA] = "Secure: proven absent",
        [ANSWER_NO_NAME] = "Secure: the name does not exist",
        [ANSWER_ALIAS] = "Secure: the name is an alias",
    };
    bool good = validation->fault == REASON_NONE;
    if (reading->trace != NULL) {
        reading->trace(reading->trace_context, &answer->question, good,
                       good ? FINDINGS[validation->kind] : validation->cause.text);
    }
}

static bool has_authority(const struct message *answer, struct validation *validation)
{
    bool answered = answer->rcode == RCODE_NOERROR || answer->rcode == RCODE_NXDOMAIN ||
                    answer->rcode == RCODE_YXDOMAIN;
    if (answered && (answer->flags & FLAG_AA)) {
        return true;
    }
    *validation = (struct validation){.fault = REASON_UNREACHABLE};
    return error_set(&validation->cause, "the answer to %s %s is %s",
                     NAME_TEXT(&answer->question.name), TYPE_TEXT(answer->question.type),
                     answered ? "not authoritative" : rcode_name(answer->rcode));
}

bool reading_validate(struct reading *reading, const struct message *answer,
                      struct validation *validation)
{
    bool authoritative = has_authority(answer, validation);
    if (authoritative && answer->question.type == TYPE_DNSKEY) {
        reading->keyring =
            validate_keys(&reading->validator, &reading->plan->ds, answer, validation);
    } else if (authoritative) {
        validate_answer(&reading->validator, reading->keyring, answer, validation);
    }
    trace(reading, answer, validation);
    return validation->fault == REASON_NONE;
}

/* Gives a Secure set or a Secure absence, which the caller frees, or fails the reading. */
static bool validate_at_apex(struct reading *reading, const struct message *answer,
                             struct validation *validation)
{
    if (!reading_validate(reading, answer, validation)) {
        reading_fail(reading, validation->fault, "%s", validation->cause.text);
    } else if (validation->kind == ANSWER_NO_NAME || validation->kind == ANSWER_ALIAS) {
        reading_fail(reading, REASON_MALFORMED, "the zone's apex is %s",
                     validation->kind == ANSWER_ALIAS ? "an alias" : "said not to exist");
    } else {
        return true;
    }
    validation_free(validation);
    return false;
}

bool reading_collect(struct reading *reading, const struct validation *validation, size_t limit,
                     struct records *records)
{
    FOR_EACH (member, &validation->set) {
        const struct rr *rr = *member;
        struct record record;
        if (validation->set.count > limit) {
            return reading_fail(reading, rr->type == TYPE_NS ? REASON_NS_POLICY : REASON_LIMIT,
                                "%s has %zu %s records, and at most %zu are taken",
                                NAME_TEXT(&rr->owner), validation->set.count, TYPE_TEXT(rr->type),
                                limit);
        }
        if (!rr_to_record(rr, &record)) {
            return reading_fail(reading, REASON_MALFORMED, "a %s record of %s is malformed",
                                TYPE_TEXT(rr->type), NAME_TEXT(&rr->owner));
        }
        records_add(records, &record);
    }
    return true;
}

static bool take_keys(struct reading *reading, const struct message *answer)
{
    struct validation validation;
    if (!validate_at_apex(reading, answer, &validation)) {
        return false;
    }
    validation_free(&validation);
    return true;
}

static bool take_serial(struct reading *reading, const struct message *answer, uint32_t *serial)
{
    struct validation validation;
    if (!validate_at_apex(reading, answer, &validation)) {
        return false;
    }
    size_t count = validation.set.count;
    *serial = count == 1 ? rr_soa_serial(validation.set.items[0]) : 0;
    validation_free(&validation);
    return count == 1 || reading_fail(reading, REASON_MALFORMED, "%s has %zu SOA records",
                                      NAME_TEXT(&reading->plan->zone), count);
}

static void take_closing(struct reading *reading, const struct message *answers)
{
    uint32_t serial = 0;
    if (take_serial(reading, answers, &serial) && serial != reading->seen->soa_serial) {
        reading_fail(reading, REASON_SERIAL_CHANGED,
                     "the SOA serial of %s went from %u to %u while it was read (RFC 7477 §3.1)",
                     NAME_TEXT(&reading->plan->zone), reading->seen->soa_serial, serial);
    }
}

void reading_close(struct reading *reading)
{
    reading_ask(reading, &reading->plan->zone, TYPE_SOA, take_closing);
}

static void take_ns(struct reading *reading, const struct message *answers)
{
    struct validation validation;
    if (!validate_at_apex(reading, answers, &validation)) {
        return;
    }
    if (reading_collect(reading, &validation, MAX_NS, &reading->seen->records)) {
        names_free(&reading->hosts);
        records_add_hosts_within(&reading->seen->records, &reading->plan->zone, &reading->hosts);
        reading_ask_addresses(reading);
    }
    validation_free(&validation);
}

static void follow_csync(struct reading *reading, const struct rr *rr)
{
    struct observation *seen = reading->seen;
    seen->fault = csync_decode(&seen->csync, rr->data, rr->size, seen->cause);
    seen->has_csync = seen->fault == REASON_NONE;
    if (seen->has_csync && seen->csync.ns) {
        reading_ask(reading, &reading->plan->zone, TYPE_NS, take_ns);
    } else if (seen->has_csync) {
        reading_ask_addresses(reading);
    }
}

static void take_csync(struct reading *reading, const struct message *answers)
{
    struct validation validation;
    if (!validate_at_apex(reading, answers, &validation)) {
        return;
    }
    if (validation.set.count > 1) {
        reading_fail(reading, REASON_MULTIPLE_CSYNC, "there are %zu CSYNC records (RFC 7477 §2)",
                     validation.set.count);
    } else if (validation.set.count == 1) {
        follow_csync(reading, validation.set.items[0]);
    }
    validation_free(&validation);
}

static void take_opening(struct reading *reading, const struct message *answers)
{
    struct observation *seen = reading->seen;
    if (reading->keyring == NULL && !take_keys(reading, answers++)) {
        return;
    }
    seen->has_serial = take_serial(reading, answers, &seen->soa_serial);
    if (seen->has_serial && reading->plan->purpose == READ_ADDRESSES) {
        reading_ask_addresses(reading);
    } else if (seen->has_serial && reading->plan->purpose != READ_SOA) {
        reading_ask(reading, &reading->plan->zone, TYPE_CSYNC, take_csync);
    }
}

static void take_lookout(struct reading *reading, const struct message *answers)
{
    const struct name *zone = &reading->plan->zone;
    if (!take_keys(reading, &answers[1])) {
        return;
    }
    if (message_find(&answers[0], SECTION_ANSWER, zone, TYPE_CSYNC) != NULL) {
        reading_ask(reading, zone, TYPE_SOA, take_opening);
    } else {
        /* This absence changes nothing, so the SOA beside the proof is not worth a signature. */
        reading->validator.proof_only = true;
        take_csync(reading, &answers[0]);
    }
}

void reading_start(struct reading *reading, const struct plan *plan, int64_t now,
                   struct observation *seen)
{
    records_free(&seen->records);
    seen->fault = REASON_NONE;
    seen->has_serial = seen->has_csync = false;
    reading->seen = seen;
    reading->plan = plan;
    reading->validator = (struct validator){.now = now, .allow_sha1 = plan->allow_sha1};
    FOR_EACH (host, &plan->hosts) {
        *LIST_ADD(&reading->hosts) = *host;
    }
    struct error cause;
    if (!validate_has_anchor(&reading->validator, &plan->ds, &cause)) {
        reading_fail(reading, REASON_INSECURE, "%s", cause.text);
    } else if (plan->purpose == READ_LOOKOUT) {
        reading_ask(reading, &plan->zone, TYPE_CSYNC, take_lookout);
        reading_ask(reading, &plan->zone, TYPE_DNSKEY, take_lookout);
    } else {
        reading_ask(reading, &plan->zone, TYPE_DNSKEY, take_opening);
        reading_ask(reading, &plan->zone, TYPE_SOA, take_opening);
    }
}

/* Some servers refuse a query without repeating its question. */
static bool is_bare_refusal(const struct message *answer)
{
    return (answer->flags & FLAG_QR) && answer->question_count == 0 &&
           answer->rcode != RCODE_NOERROR;
}

static bool parse_reply(struct reading *reading, const struct question *question,
                        const struct buffer *reply, struct message *answer)
{
    struct error cause;
    bool parsed = message_parse(answer, reply->data, reply->size, &cause);
    if (parsed && message_answers(answer, question, &cause)) {
        return true;
    }
    if (!parsed) {
        *answer = (struct message){0};
    }
    bool refusal = is_bare_refusal(answer);
    reading_fail(reading, refusal ? REASON_UNREACHABLE : REASON_MALFORMED,
                 "the answer to %s %s is %s%s", NAME_TEXT(&question->name),
                 TYPE_TEXT(question->type),
                 refusal ? "" : "malformed: ", refusal ? rcode_name(answer->rcode) : cause.text);
    if (reading->trace != NULL) {
        reading->trace(reading->trace_context, question, false, reading->seen->cause);
    }
    return false;
}

void reading_take_replies(struct reading *reading, const struct buffer *replies)
{
    size_t count = reading->questions.count;
    struct message *answers = mem_alloc(count * sizeof(*answers));
    bool parsed = true;
    for (size_t i = 0; parsed && i < count; i++) {
        parsed = parse_reply(reading, &reading->questions.items[i], &replies[i], &answers[i]);
    }
    reading->questions.count = 0;
    reading->step = STEP_DONE;
    if (parsed) {
        reading->take(reading, answers);
    }
    for (size_t i = 0; i < count; i++) {
        message_free(&answers[i]);
    }
    free(answers);
}

void reading_free(struct reading *reading)
{
    free(reading->questions.items);
    plan_free(&reading->descent);
    records_free(&reading->referral);
    keyring_free(reading->keyring);
    names_free(&reading->hosts);
    free(reading->doubts.items);
    *reading = (struct reading){0};
}
