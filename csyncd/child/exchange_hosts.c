/* The addresses of in-domain hosts, and the way down to those in lower zones (RFC 7477 §3.1). */
#include "csyncd/child/exchange_steps.h"

#define MAX_DS_RECORDS 32

static void settle_doubts(struct exchange *exchange);

static const struct csync *wanted_types(const struct exchange *exchange)
{
    return exchange->plan->purpose == READ_ADDRESSES ? &exchange->plan->types
                                                     : &exchange->seen->csync;
}

static size_t types_per_host(const struct exchange *exchange)
{
    return (size_t)wanted_types(exchange)->a + (size_t)wanted_types(exchange)->aaaa;
}

/* What the answers about one host say. */
struct findings {
    struct records addresses;
    bool doubted;
    bool has_own; /* addresses that no wildcard made */
    bool vacant;
    bool denied;
    uint16_t denied_with_other; /* a type whose denial also denies the other address type */
};

static void take_address_set(struct exchange *exchange, const struct message *answer,
                             struct findings *found)
{
    const struct name *host = &answer->question.name;
    struct validation validation;
    if (!exchange_validate(exchange, answer, &validation)) {
        found->doubted = true;
        if (validation.fault == REASON_LIMIT ||
            (name_equal(host, &exchange->plan->zone) && validation.fault != REASON_UNREACHABLE)) {
            exchange_fail(exchange, validation.fault, validation.advice, "%s",
                          validation.cause.text);
        } else {
            *LIST_ADD(&exchange->doubts) =
                (struct doubt){*host, validation.fault, validation.cause, validation.advice};
        }
    } else if (validation.kind == ANSWER_ALIAS) {
        found->doubted = true;
        struct doubt *doubt = LIST_ADD(&exchange->doubts);
        *doubt = (struct doubt){.host = *host, .fault = REASON_NS_IS_ALIAS};
        error_set(&doubt->cause,
                  "the name server %s is a CNAME or lies under a DNAME (RFC 2181 §10.3)",
                  NAME_TEXT(host));
    } else {
        found->has_own |= validation.kind == ANSWER_DATA && !validation.vacant;
        found->vacant |= validation.vacant;
        uint16_t type = answer->question.type;
        if (type == TYPE_A ? validation.denies_aaaa : validation.denies_a) {
            found->denied_with_other = type;
        }
        found->denied |= validation.kind == ANSWER_NO_NAME;
        exchange_collect(exchange, &validation, MAX_HOST_ADDRESSES, &found->addresses);
    }
    validation_free(&validation);
}

static void take_host(struct exchange *exchange, const struct message *answers)
{
    struct findings found = {0};
    for (size_t i = 0; i < types_per_host(exchange) && exchange->seen->fault == REASON_NONE; i++) {
        take_address_set(exchange, &answers[i], &found);
    }
    bool taken = exchange->seen->fault == REASON_NONE && !found.doubted;
    if (taken && found.addresses.count > 0 && (found.denied || (found.has_own && found.vacant))) {
        /* One of the two is a replay, and believing it would delete or replace glue. */
        exchange_fail(exchange, REASON_BOGUS, ADVICE_DENIAL,
                      "%s has an address and is also proven not to exist",
                      NAME_TEXT(&answers->question.name));
    } else if (taken) {
        records_add_all(&exchange->seen->records, &found.addresses);
        if (found.addresses.count > 0 && found.denied_with_other != 0) {
            records_add(&exchange->seen->false_denials,
                        &(struct record){answers->question.name, .type = found.denied_with_other});
        }
    }
    records_free(&found.addresses);
}

static void take_addresses(struct exchange *exchange, const struct message *answers)
{
    for (size_t i = 0; i < exchange->hosts.count && exchange->seen->fault == REASON_NONE; i++) {
        take_host(exchange, &answers[i * types_per_host(exchange)]);
    }
    if (exchange->seen->fault == REASON_NONE) {
        settle_doubts(exchange);
    }
}

void exchange_ask_addresses(struct exchange *exchange)
{
    FOR_EACH (host, &exchange->hosts) {
        if (wanted_types(exchange)->a) {
            exchange_ask(exchange, host, TYPE_A, take_addresses);
        }
        if (wanted_types(exchange)->aaaa) {
            exchange_ask(exchange, host, TYPE_AAAA, take_addresses);
        }
    }
    if (exchange->questions.count == 0) {
        exchange_close(exchange);
    }
}

/* A referral is not signed. It only says whom to ask, and what they say is validated. */
static void take_servers(struct exchange *exchange, const struct message *answers)
{
    const struct name *cut = &exchange->descent.zone;
    exchange->step = STEP_DESCEND;
    if ((answers->flags & FLAG_AA) && message_find(answers, SECTION_ANSWER, cut, TYPE_NS)) {
        return;
    }
    FOR_EACH (rr, &answers->records) {
        struct record record;
        bool refers = rr->type == TYPE_NS ? name_equal(&rr->owner, cut)
                                          : rr->type == TYPE_A || rr->type == TYPE_AAAA;
        if (refers && exchange->referral.count < (size_t)MAX_NS * MAX_HOST_ADDRESSES &&
            rr_to_record(rr, &record)) {
            records_add(&exchange->referral, &record);
        }
    }
    if (records_find(&exchange->referral, cut, TYPE_NS).count == 0) {
        exchange_fail(exchange, REASON_UNREACHABLE, ADVICE_ANSWER,
                      "there is no referral to the zone %s", NAME_TEXT(cut));
    }
}

/* Hands the doubtful hosts at or below the cut over to its zone. */
static void plan_descent(struct exchange *exchange, const struct name *cut,
                         const struct validation *ds)
{
    if (exchange->plan->depth >= MAX_ZONE_DEPTH) {
        exchange_fail(exchange, REASON_LIMIT, NULL, "%s lies more than %d zones below the child",
                      NAME_TEXT(cut), MAX_ZONE_DEPTH);
        return;
    }
    exchange->descent = (struct plan){.purpose = READ_ADDRESSES,
                                      .zone = *cut,
                                      .types = *wanted_types(exchange),
                                      .allow_sha1 = exchange->plan->allow_sha1,
                                      .depth = exchange->plan->depth + 1};
    size_t kept = 0;
    FOR_EACH (doubt, &exchange->doubts) {
        if (name_is_within(&doubt->host, cut)) {
            names_add(&exchange->descent.hosts, &doubt->host);
        } else {
            exchange->doubts.items[kept++] = *doubt;
        }
    }
    exchange->doubts.count = kept;
    if (exchange_collect(exchange, ds, MAX_DS_RECORDS, &exchange->descent.ds)) {
        exchange_ask(exchange, cut, TYPE_NS, take_servers);
    }
}

static void take_cut(struct exchange *exchange, const struct message *answers);

/* Asks for the DS set one label further from `above` toward the first doubtful host. */
static void look_for_cut(struct exchange *exchange, const struct name *above)
{
    const struct doubt *doubt = &exchange->doubts.items[0];
    if (doubt->fault == REASON_NS_IS_ALIAS || name_equal(above, &doubt->host)) {
        exchange_fail(exchange, doubt->fault, doubt->advice, "%s", doubt->cause.text);
    } else if (++exchange->cut_questions > MAX_CUT_QUESTIONS) {
        exchange_fail(exchange, REASON_LIMIT, NULL,
                      "finding the hosts' zones takes more than %d queries", MAX_CUT_QUESTIONS);
    } else {
        struct name next = name_suffix(&doubt->host, name_labels(above) + 1);
        exchange_ask(exchange, &next, TYPE_DS, take_cut);
    }
}

static void take_cut(struct exchange *exchange, const struct message *answers)
{
    const struct name *name = &answers->question.name;
    const struct doubt *doubt = &exchange->doubts.items[0];
    struct validation validation;
    if (exchange_validate(exchange, answers, &validation)) {
        if (validation.kind == ANSWER_DATA) {
            plan_descent(exchange, name, &validation);
        } else if (validation.unsigned_cut) {
            exchange_fail(exchange, REASON_INSECURE, ADVICE_UNSIGNED_ZONE,
                          "the host %s is in the zone %s, which has no DS", NAME_TEXT(&doubt->host),
                          NAME_TEXT(name));
        } else {
            look_for_cut(exchange, name);
        }
    } else if (validation.fault == REASON_INSECURE || doubt->fault == REASON_UNREACHABLE) {
        exchange_fail(exchange, validation.fault, validation.advice, "%s", validation.cause.text);
    } else {
        /* No cut excuses the host's own answer, so that is the one to report. */
        exchange_fail(exchange, doubt->fault, doubt->advice, "%s", doubt->cause.text);
    }
    validation_free(&validation);
}

/* A server that fails may be left out in time, so a failure must hide no refusal. */
static int gravity(const struct doubt *doubt)
{
    return doubt->fault == REASON_UNREACHABLE ? 0 : doubt->fault == REASON_NS_IS_ALIAS ? 1 : 2;
}

static void put_gravest_first(struct exchange *exchange)
{
    struct doubt *first = exchange->doubts.items;
    FOR_EACH (doubt, &exchange->doubts) {
        if (gravity(doubt) > gravity(first)) {
            struct doubt lighter = *first;
            *first = *doubt;
            *doubt = lighter;
        }
    }
}

static void settle_doubts(struct exchange *exchange)
{
    if (exchange->doubts.count > 0) {
        put_gravest_first(exchange);
        look_for_cut(exchange, &exchange->plan->zone);
    } else {
        exchange_close(exchange);
    }
}

/* Those of the lower zone's servers that answer must agree, and one at least must answer. */
static bool take_lower_addresses(struct exchange *exchange, const struct observations *lower)
{
    const struct name *zone = &exchange->descent.zone;
    const struct observation *good = NULL;
    const struct observation *bad = NULL;
    bool agree = true;
    FOR_EACH (other, lower) {
        if (other->fault == REASON_NONE) {
            agree &= good == NULL || records_equal(&good->records, &other->records);
            good = other;
            records_add_all(&exchange->seen->false_denials, &other->false_denials);
        } else if (bad == NULL || bad->fault == REASON_UNREACHABLE ||
                   other->fault == REASON_BOGUS) {
            bad = other;
        }
    }
    if (bad != NULL && (good == NULL || bad->fault != REASON_UNREACHABLE)) {
        return exchange_fail(exchange, bad->fault, bad->advice, "in the zone %s at %s, %s",
                             NAME_TEXT(zone), SERVER_TEXT(bad), bad->cause);
    }
    if (good == NULL) {
        return exchange_fail(exchange, REASON_UNREACHABLE, ADVICE_FAMILY,
                             "the zone %s has no server to ask", NAME_TEXT(zone));
    }
    if (!agree) {
        return exchange_fail(exchange, REASON_INCONSISTENT, NULL,
                             "the servers of the zone %s differ in the hosts' addresses",
                             NAME_TEXT(zone));
    }
    records_add_all(&exchange->seen->records, &good->records);
    return true;
}

void exchange_take_descent(struct exchange *exchange, const struct observations *lower)
{
    bool taken = take_lower_addresses(exchange, lower);
    plan_free(&exchange->descent);
    records_free(&exchange->referral);
    if (taken) {
        settle_doubts(exchange);
    }
}
