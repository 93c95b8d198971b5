/* The questions at a zone's apex: DNSKEY, SOA, CSYNC, NS, and the closing SOA. */
#include <string.h>

#include "csyncd/child/exchange_steps.h"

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

void exchange_ask(struct exchange *exchange, const struct name *name, uint16_t type,
                  exchange_taker *take)
{
    *LIST_ADD(&exchange->questions) = (struct question){*name, type};
    exchange->take = take;
    exchange->step = STEP_ASK;
}

bool exchange_fail(struct exchange *exchange, enum reason fault, const char *advice,
                   const char *format, ...)
{
    exchange->seen->advice = advice;
    FORMAT_INTO(exchange->seen->cause, format);
    exchange->seen->fault = fault;
    observation_clear(exchange->seen);
    exchange->step = STEP_DONE;
    return false;
}

static void trace(const struct exchange *exchange, const struct message *answer,
                  const struct validation *validation)
{
    static const char *const FINDINGS[] = {
        [ANSWER_DATA] = "Secure",
        [ANSWER_NO_DATA] = "Secure: proven absent",
        [ANSWER_NO_NAME] = "Secure: the name does not exist",
        [ANSWER_ALIAS] = "Secure: the name is an alias",
    };
    bool good = validation->fault == REASON_NONE;
    if (exchange->trace != NULL) {
        exchange->trace(exchange->trace_context, &answer->question, good,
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
    *validation = (struct validation){.fault = REASON_UNREACHABLE, .advice = ADVICE_NOT_SERVED};
    return error_set(&validation->cause, "the answer to %s %s is %s",
                     NAME_TEXT(&answer->question.name), TYPE_TEXT(answer->question.type),
                     answered ? "not authoritative" : rcode_name(answer->rcode));
}

bool exchange_validate(struct exchange *exchange, const struct message *answer,
                       struct validation *validation)
{
    bool authoritative = has_authority(answer, validation);
    if (authoritative && answer->question.type == TYPE_DNSKEY) {
        exchange->keyring =
            validate_keys(&exchange->validator, &exchange->plan->ds, answer, validation);
    } else if (authoritative) {
        validate_answer(&exchange->validator, exchange->keyring, answer, validation);
    }
    trace(exchange, answer, validation);
    return validation->fault == REASON_NONE;
}

/* Gives a Secure set or a Secure absence, which the caller frees, or fails the exchange. */
static bool validate_at_apex(struct exchange *exchange, const struct message *answer,
                             struct validation *validation)
{
    if (!exchange_validate(exchange, answer, validation)) {
        exchange_fail(exchange, validation->fault, validation->advice, "%s",
                      validation->cause.text);
        exchange->seen->failed_keys = validation->failed_keys;
        validation->failed_keys = NULL;
    } else if (validation->kind == ANSWER_NO_NAME || validation->kind == ANSWER_ALIAS) {
        exchange_fail(exchange, REASON_MALFORMED, NULL, "the zone's apex is %s",
                      validation->kind == ANSWER_ALIAS ? "an alias" : "said not to exist");
    } else {
        return true;
    }
    validation_free(validation);
    return false;
}

bool exchange_collect(struct exchange *exchange, const struct validation *validation, size_t limit,
                      struct records *records)
{
    FOR_EACH (member, &validation->set) {
        const struct rr *rr = *member;
        struct record record;
        if (validation->set.count > limit) {
            return exchange_fail(exchange, rr->type == TYPE_NS ? REASON_NS_POLICY : REASON_LIMIT,
                                 NULL, "%s has %zu %s records, and at most %zu are taken",
                                 NAME_TEXT(&rr->owner), validation->set.count, TYPE_TEXT(rr->type),
                                 limit);
        }
        if (!rr_to_record(rr, &record)) {
            return exchange_fail(exchange, REASON_MALFORMED, NULL, "a %s record of %s is malformed",
                                 TYPE_TEXT(rr->type), NAME_TEXT(&rr->owner));
        }
        records_add(records, &record);
    }
    return true;
}

static bool take_keys(struct exchange *exchange, const struct message *answer)
{
    struct validation validation;
    if (!validate_at_apex(exchange, answer, &validation)) {
        return false;
    }
    validation_free(&validation);
    return true;
}

static bool take_serial(struct exchange *exchange, const struct message *answer, uint32_t *serial)
{
    struct validation validation;
    if (!validate_at_apex(exchange, answer, &validation)) {
        return false;
    }
    size_t count = validation.set.count;
    *serial = count == 1 ? rr_soa_serial(validation.set.items[0]) : 0;
    validation_free(&validation);
    return count == 1 || exchange_fail(exchange, REASON_MALFORMED, NULL, "%s has %zu SOA records",
                                       NAME_TEXT(&exchange->plan->zone), count);
}

static void take_closing(struct exchange *exchange, const struct message *answers)
{
    uint32_t serial = 0;
    if (take_serial(exchange, answers, &serial) && serial != exchange->seen->soa_serial) {
        exchange_fail(exchange, REASON_SERIAL_CHANGED, NULL,
                      "the SOA serial of %s went from %u to %u while it was read (RFC 7477 §3.1)",
                      NAME_TEXT(&exchange->plan->zone), exchange->seen->soa_serial, serial);
    }
}

void exchange_close(struct exchange *exchange)
{
    exchange_ask(exchange, &exchange->plan->zone, TYPE_SOA, take_closing);
}

static void take_ns(struct exchange *exchange, const struct message *answers)
{
    struct validation validation;
    if (!validate_at_apex(exchange, answers, &validation)) {
        return;
    }
    if (exchange_collect(exchange, &validation, MAX_NS, &exchange->seen->records)) {
        names_free(&exchange->hosts);
        records_add_hosts_within(&exchange->seen->records, &exchange->plan->zone, &exchange->hosts);
        exchange_ask_addresses(exchange);
    }
    validation_free(&validation);
}

static void follow_csync(struct exchange *exchange, const struct rr *rr)
{
    struct observation *seen = exchange->seen;
    seen->fault = csync_decode(&seen->csync, rr->data, rr->size, seen->cause);
    seen->has_csync = seen->fault == REASON_NONE;
    if (seen->has_csync && seen->csync.ns) {
        exchange_ask(exchange, &exchange->plan->zone, TYPE_NS, take_ns);
    } else if (seen->has_csync) {
        exchange_ask_addresses(exchange);
    }
}

static void take_csync(struct exchange *exchange, const struct message *answers)
{
    struct validation validation;
    if (!validate_at_apex(exchange, answers, &validation)) {
        return;
    }
    if (validation.set.count > 1) {
        exchange_fail(exchange, REASON_MULTIPLE_CSYNC, NULL,
                      "there are %zu CSYNC records (RFC 7477 §2)", validation.set.count);
    } else if (validation.set.count == 1) {
        follow_csync(exchange, validation.set.items[0]);
    }
    validation_free(&validation);
}

static void take_opening(struct exchange *exchange, const struct message *answers)
{
    struct observation *seen = exchange->seen;
    if (exchange->keyring == NULL && !take_keys(exchange, answers++)) {
        return;
    }
    seen->has_serial = take_serial(exchange, answers, &seen->soa_serial);
    if (seen->has_serial && exchange->plan->purpose == READ_ADDRESSES) {
        exchange_ask_addresses(exchange);
    } else if (seen->has_serial && exchange->plan->purpose != READ_SOA) {
        exchange_ask(exchange, &exchange->plan->zone, TYPE_CSYNC, take_csync);
    }
}

/* Of all that the validation of this answer as a denial depends on, but for the keys and the time.
 * The SOA beside it changes with each serial, and is not looked at. */
static struct digest denial_digest(const struct plan *plan, const struct message *answer)
{
    struct buffer input = {0};
    buffer_add_u8(&input, plan->allow_sha1);
    buffer_add_u16(&input, answer->rcode);
    buffer_add_u16(&input, answer->flags & FLAG_AA);
    buffer_add_u16(&input, (uint16_t)plan->ds.count);
    FOR_EACH (ds, &plan->ds) {
        record_pack(ds, &input);
    }
    FOR_EACH (rr, &answer->records) {
        bool is_soa = rr->type == TYPE_SOA ||
                      (rr->type == TYPE_RRSIG && rr->size >= 2 && read_u16(rr->data) == TYPE_SOA);
        if (rr->section == SECTION_ANSWER || (rr->section == SECTION_AUTHORITY && !is_soa)) {
            buffer_add_u8(&input, (uint8_t)rr->section);
            buffer_add(&input, rr->owner.wire, rr->owner.size);
            buffer_add_u16(&input, rr->type);
            buffer_add_u16(&input, rr->rclass);
            buffer_add_u16(&input, rr->size);
            buffer_add(&input, rr->data, rr->size);
        }
    }
    struct digest digest = digest_of(input.data, input.size);
    buffer_free(&input);
    return digest;
}

static void validate_routine(struct exchange *exchange, const struct message *csync,
                             const struct message *keys)
{
    const struct name *zone = &exchange->plan->zone;
    if (!take_keys(exchange, keys)) {
        return;
    }
    if (message_find(csync, SECTION_ANSWER, zone, TYPE_CSYNC) != NULL) {
        exchange_ask(exchange, zone, TYPE_SOA, take_opening);
        return;
    }
    /* This absence changes nothing, so the SOA beside the proof is not worth a signature. */
    exchange->validator.proof_only = true;
    take_csync(exchange, csync);
    struct observation *seen = exchange->seen;
    seen->has_proof = seen->fault == REASON_NONE && !seen->has_csync;
    seen->proof = (struct proof){.from = (uint32_t)exchange->validator.valid_from,
                                 .until = (uint32_t)exchange->validator.valid_until};
    memcpy(seen->proof.digest, denial_digest(exchange->plan, csync).bytes, PROOF_DIGEST_SIZE);
}

static void take_routine(struct exchange *exchange, const struct message *answers)
{
    validate_routine(exchange, &answers[0], &answers[1]);
}

static void take_late_keys(struct exchange *exchange, const struct message *answers)
{
    struct message csync;
    if (!message_parse(&csync, exchange->first_reply.data, exchange->first_reply.size,
                       &(struct error){0})) {
        abort(); /* it was parsed a round ago */
    }
    validate_routine(exchange, &csync, answers);
    message_free(&csync);
}

static void take_lone_csync(struct exchange *exchange, const struct message *answers)
{
    const struct plan *plan = exchange->plan;
    struct digest digest = denial_digest(plan, answers);
    if (!proofs_hold(&plan->proofs, &digest, exchange->validator.now)) {
        buffer_add(&exchange->first_reply, answers->wire, answers->size);
        exchange_ask(exchange, &plan->zone, TYPE_DNSKEY, take_late_keys);
    }
}

void exchange_start(struct exchange *exchange, const struct plan *plan, int64_t now,
                    struct observation *seen)
{
    observation_clear(seen);
    seen->fault = REASON_NONE;
    seen->advice = NULL;
    seen->has_serial = seen->has_csync = seen->has_proof = false;
    seen->soa_only = plan->purpose == READ_SOA;
    exchange->seen = seen;
    exchange->plan = plan;
    exchange->validator = (struct validator){.now = now, .allow_sha1 = plan->allow_sha1};
    FOR_EACH (host, &plan->hosts) {
        *LIST_ADD(&exchange->hosts) = *host;
    }
    struct error cause;
    if (!validate_has_anchor(&exchange->validator, &plan->ds, &cause)) {
        exchange_fail(exchange, REASON_INSECURE, ADVICE_UNUSABLE_DS, "%s", cause.text);
    } else if (plan->purpose == READ_ROUTINE && plan->proofs.count > 0) {
        exchange_ask(exchange, &plan->zone, TYPE_CSYNC, take_lone_csync);
    } else if (plan->purpose == READ_ROUTINE) {
        exchange_ask(exchange, &plan->zone, TYPE_CSYNC, take_routine);
        exchange_ask(exchange, &plan->zone, TYPE_DNSKEY, take_routine);
    } else {
        exchange_ask(exchange, &plan->zone, TYPE_DNSKEY, take_opening);
        exchange_ask(exchange, &plan->zone, TYPE_SOA, take_opening);
    }
}

/* Some servers refuse a query without repeating its question. */
static bool is_bare_refusal(const struct message *answer)
{
    return (answer->flags & FLAG_QR) && answer->question_count == 0 &&
           answer->rcode != RCODE_NOERROR;
}

static bool parse_reply(struct exchange *exchange, const struct question *question,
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
    exchange_fail(exchange, refusal ? REASON_UNREACHABLE : REASON_MALFORMED,
                  refusal ? ADVICE_NOT_SERVED : NULL, "the answer to %s %s is %s%s",
                  NAME_TEXT(&question->name), TYPE_TEXT(question->type),
                  refusal ? "" : "malformed: ", refusal ? rcode_name(answer->rcode) : cause.text);
    if (exchange->trace != NULL) {
        exchange->trace(exchange->trace_context, question, false, exchange->seen->cause);
    }
    return false;
}

void exchange_take_replies(struct exchange *exchange, const struct buffer *replies)
{
    size_t count = exchange->questions.count;
    struct message *answers = mem_alloc(count * sizeof(*answers));
    bool parsed = true;
    for (size_t i = 0; parsed && i < count; i++) {
        parsed = parse_reply(exchange, &exchange->questions.items[i], &replies[i], &answers[i]);
    }
    exchange->questions.count = 0;
    exchange->step = STEP_DONE;
    if (parsed) {
        exchange->take(exchange, answers);
    }
    for (size_t i = 0; i < count; i++) {
        message_free(&answers[i]);
    }
    free(answers);
}

void exchange_free(struct exchange *exchange)
{
    free(exchange->questions.items);
    plan_free(&exchange->descent);
    records_free(&exchange->referral);
    keyring_free(exchange->keyring);
    names_free(&exchange->hosts);
    free(exchange->doubts.items);
    buffer_free(&exchange->first_reply);
    *exchange = (struct exchange){0};
}
