/* Tells what kind of answer a message is, and has the proof of that kind checked. */
#include <string.h>

#include "csyncd/dnssec/denial.h"
#include "csyncd/dnssec/keyring.h"
#include "csyncd/dnssec/nsec.h"
#include "csyncd/dnssec/nsec3.h"
#include "csyncd/dnssec/signature.h"

static bool fail_answer(struct check *check, const char *what)
{
    return check_fail(check, REASON_BOGUS, ADVICE_ANSWER, "the answer for %s %s (%s) %s",
                      NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                      rcode_name(check->message->rcode), what);
}

static bool has_denials(const struct check *check, uint16_t type)
{
    FOR_EACH (set, &check->sets) {
        if (denial_is_usable(check, set, type)) {
            return true;
        }
    }
    return false;
}

/* For a set of the question's name. */
static bool prove_set(struct check *check, struct rrset *set)
{
    if (!signature_verify(check, set)) {
        return false;
    }
    if (!set->expanded) {
        return true;
    }
    check->validation->vacant = true;
    if (has_denials(check, TYPE_NSEC)) {
        return nsec_prove_expansion(check, set->labels);
    }
    if (has_denials(check, TYPE_NSEC3)) {
        return nsec3_prove_expansion(check, set->labels);
    }
    return fail_answer(check, "comes from a wildcard, without an NSEC or NSEC3 record to prove "
                              "that the name itself does not exist");
}

/* The highest DNAME of the zone above the question's name; the sets are in canonical order. */
static struct rrset *find_dname(const struct check *check)
{
    FOR_EACH (set, &check->sets) {
        if (set->section == SECTION_ANSWER && set->type == TYPE_DNAME && set->records.count > 0 &&
            name_is_below(&check->question->name, set->owner) &&
            name_is_within(set->owner, &check->keyring->zone)) {
            return set;
        }
    }
    return NULL;
}

/* RFC 6672 §5.3.1. A name that would grow too long has no CNAME, and gives YXDOMAIN (§2.2).
 * The order is free: PowerDNS puts the CNAME first. */
static bool prove_dname(struct check *check, struct rrset *dname, const struct rrset *cname)
{
    if (!signature_verify(check, dname) || !check_is_single(check, dname)) {
        return false;
    }
    const struct name *name = &check->question->name;
    const struct rr *target = dname->records.items[0];
    size_t prefix = (size_t)name->size - dname->owner->size;
    if (dname->repeats) {
        return fail_answer(check, "repeats its DNAME");
    }
    if (cname == NULL) {
        bool too_long = prefix + target->size > MAX_NAME_SIZE;
        return too_long == (check->message->rcode == RCODE_YXDOMAIN) ||
               fail_answer(check, "has a response code that does not follow from its DNAME");
    }
    const struct rr *alias = cname->records.items[0];
    bool follows = cname->records.count == 1 && alias->size == prefix + target->size &&
                   memcmp(alias->data, name->wire, prefix) == 0 &&
                   memcmp(alias->data + prefix, target->data, target->size) == 0;
    return follows || check_fail(check, REASON_BOGUS, ADVICE_ANSWER, "%s does not follow from %s",
                                 SET_TEXT(cname), SET_TEXT(dname));
}

static bool is_no_referral(struct check *check)
{
    const struct name *zone = &check->keyring->zone;
    FOR_EACH (set, &check->sets) {
        if (set->section == SECTION_AUTHORITY && set->type == TYPE_NS &&
            !name_equal(set->owner, zone)) {
            return check_fail(check, REASON_BOGUS, ADVICE_ANSWER,
                              "the answer for %s %s is a referral to %s, not an answer from %s",
                              NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                              NAME_TEXT(set->owner), NAME_TEXT(zone));
        }
    }
    return true;
}

static bool prove_denial(struct check *check)
{
    uint16_t rcode = check->message->rcode;
    if (rcode != RCODE_NOERROR && rcode != RCODE_NXDOMAIN) {
        return fail_answer(check, "is an error, which proves nothing");
    }
    if (!is_no_referral(check)) {
        return false;
    }
    bool plain = has_denials(check, TYPE_NSEC);
    if (!plain && !has_denials(check, TYPE_NSEC3)) {
        return fail_answer(check, "has neither the records nor an NSEC or NSEC3 record to prove "
                                  "their absence");
    }
    if (!(plain ? nsec_prove_denial(check) : nsec3_prove_denial(check))) {
        return false;
    }
    bool no_name = check->validation->kind == ANSWER_NO_NAME;
    if (rcode == RCODE_NOERROR) {
        return !no_name || check->compact_denial ||
               fail_answer(check, "proves that the name does not exist, which calls for NXDOMAIN");
    }
    /* Some servers say NXDOMAIN for an empty non-terminal. Resolvers go by the NSEC record. */
    return plain || (no_name && !check->compact_denial) ||
           fail_answer(check, "has an NSEC3 record for the name, which calls for NOERROR");
}

/* A resolver discards an answer in which any set of the zone is bogus, needed or not. It drops
 * what lies outside the zone, and an unsigned NS set beside the data. */
static bool verify_other_sets(struct check *check)
{
    if (check->validator->proof_only) {
        return true;
    }
    bool has_data = check->validation->kind == ANSWER_DATA;
    FOR_EACH (set, &check->sets) {
        if (!name_is_within(set->owner, &check->keyring->zone) ||
            (has_data && set->section == SECTION_AUTHORITY && set->type == TYPE_NS &&
             set->signatures.count == 0)) {
            continue;
        }
        if (set->records.count == 0) {
            return check_fail(check, REASON_BOGUS, ADVICE_ANSWER,
                              "%s has a signature but no records", SET_TEXT(set));
        }
        if (!signature_verify(check, set)) {
            return false;
        }
    }
    return true;
}

static bool prove_answer(struct check *check)
{
    const struct question *question = check->question;
    const struct name *zone = &check->keyring->zone;
    if (!name_is_within(&question->name, zone) ||
        (question->type == TYPE_DS && name_equal(&question->name, zone))) {
        return check_fail(check, REASON_BOGUS, ADVICE_ANSWER, "the zone %s cannot answer for %s %s",
                          NAME_TEXT(zone), NAME_TEXT(&question->name), TYPE_TEXT(question->type));
    }
    struct rrset *dname = find_dname(check);
    struct rrset *cname = check_find_answer(check, &question->name, TYPE_CNAME);
    if (dname != NULL || (cname != NULL && question->type != TYPE_CNAME)) {
        check->validation->kind = ANSWER_ALIAS;
        return dname != NULL ? prove_dname(check, dname, cname)
                             : prove_set(check, cname) && check_is_single(check, cname);
    }
    struct rrset *data = check_find_answer(check, &question->name, question->type);
    if (data == NULL) {
        return prove_denial(check) && verify_other_sets(check);
    }
    if (check->message->rcode != RCODE_NOERROR) {
        return fail_answer(check, "has records despite its response code");
    }
    if (!prove_set(check, data) || !verify_other_sets(check)) {
        return false;
    }
    check_accept(check, data);
    return true;
}

void validate_answer(struct validator *validator, struct keyring *keyring,
                     const struct message *answer, struct validation *validation)
{
    struct check check;
    bool grouped = check_begin(&check, validator, answer, validation);
    check.keyring = keyring;
    if (grouped && prove_answer(&check)) {
        validation->fault = REASON_NONE;
    } else {
        /* Nothing of a proof that failed halfway may be read as a finding. */
        validation->kind = ANSWER_DATA;
        validation->unsigned_cut = false;
        validation->vacant = false;
    }
    check_end(&check);
}
