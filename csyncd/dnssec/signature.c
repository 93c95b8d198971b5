#include "csyncd/dnssec/signature.h"

#include "csyncd/dnssec/keyring.h"
#include "csyncd/util/clock.h"
#include "policy/model/serial.h"

#define RRSIG_FIXED_SIZE 18
#define KEY_FLAG_ZONE 0x0100
#define KEY_FLAG_REVOKE 0x0080
#define KEY_PROTOCOL 3

/* What can be wrong with a signature. Of several signatures, the one that comes last here was
 * nearest to passing, and tells the operator most. */
enum flaw {
    FLAW_ABSENT,
    FLAW_OTHER_SIGNER,
    FLAW_UNKNOWN_KEY,
    FLAW_UNTRUSTED_KEY,
    FLAW_ALGORITHM,
    FLAW_NO_ZONE_KEY,
    FLAW_REVOKED_KEY,
    FLAW_LABELS,
    FLAW_WILDCARD,
    FLAW_NOT_YET_VALID,
    FLAW_EXPIRED,
    FLAW_MALFORMED_KEY,
    FLAW_KEY_SIZE,
    FLAW_WRONG,
    FLAW_LIMIT,
    FLAW_NONE,
};

struct rrsig {
    const struct rr *rr;
    uint8_t algorithm;
    uint8_t labels;
    uint32_t ttl;
    uint32_t expiration;
    uint32_t inception;
    uint16_t tag;
    struct name signer;
};

static struct rrsig rrsig_read(const struct rr *rr)
{
    struct rrsig rrsig = {
        .rr = rr,
        .algorithm = rr->data[2],
        .labels = rr->data[3],
        .ttl = read_u32(rr->data + 4),
        .expiration = read_u32(rr->data + 8),
        .inception = read_u32(rr->data + 12),
        .tag = read_u16(rr->data + 16),
    };
    name_from_wire(&rrsig.signer, rr->data + RRSIG_FIXED_SIZE, rr->size - RRSIG_FIXED_SIZE);
    return rrsig;
}

/* A leading asterisk does not count (RFC 4034 §3.1.3). */
static unsigned signed_labels(const struct name *owner)
{
    return name_labels(owner) - (owner->wire[0] == 1 && owner->wire[1] == '*');
}

/* RFC 4592 §4 and RFC 6672 §8. An expanded NSEC would deny names that its signer never meant. */
static bool may_be_expanded(uint16_t type)
{
    return type != TYPE_SOA && type != TYPE_NS && type != TYPE_DS && type != TYPE_DNSKEY &&
           type != TYPE_DNAME && type != TYPE_NSEC && type != TYPE_NSEC3;
}

static enum flaw check_key(const struct check *check, const struct key *key)
{
    if (!key->trusted) {
        return FLAW_UNTRUSTED_KEY;
    }
    if (!crypto_supports(key->public.algorithm, check->validator->allow_sha1)) {
        return FLAW_ALGORITHM;
    }
    if (!(key->flags & KEY_FLAG_ZONE) || key->protocol != KEY_PROTOCOL) {
        return FLAW_NO_ZONE_KEY;
    }
    return key->flags & KEY_FLAG_REVOKE ? FLAW_REVOKED_KEY : FLAW_NONE;
}

static enum flaw check_fields(const struct check *check, const struct rrset *set,
                              const struct rrsig *rrsig)
{
    unsigned labels = signed_labels(set->owner);
    if (rrsig->labels > labels || rrsig->labels < name_labels(&rrsig->signer)) {
        return FLAW_LABELS;
    }
    if (rrsig->labels < labels && !may_be_expanded(set->type)) {
        return FLAW_WILDCARD;
    }
    uint32_t now = (uint32_t)check->validator->now;
    if (serial_less(rrsig->expiration, now) || serial_less(rrsig->expiration, rrsig->inception)) {
        return FLAW_EXPIRED;
    }
    return serial_less(now, rrsig->inception) ? FLAW_NOT_YET_VALID : FLAW_NONE;
}

/* RFC 4035 §5.3.2. */
static void add_signed_data(struct buffer *data, const struct rrset *set, const struct rrsig *rrsig)
{
    struct name owner = name_suffix(set->owner, rrsig->labels);
    buffer_add(data, rrsig->rr->data, RRSIG_FIXED_SIZE + (size_t)rrsig->signer.size);
    FOR_EACH (rr, &set->records) {
        if (owner.size < set->owner->size) {
            buffer_add(data, "\1*", 2);
        }
        buffer_add(data, owner.wire, owner.size);
        buffer_add_u16(data, set->type);
        buffer_add_u16(data, CLASS_IN);
        buffer_add_u32(data, rrsig->ttl);
        buffer_add_u16(data, (*rr)->size);
        buffer_add(data, (*rr)->data, (*rr)->size);
    }
}

static bool spend_attempt(struct check *check, const struct rrset *set, unsigned *attempts)
{
    if (*attempts >= MAX_SET_SIGNATURES) {
        return check_fail(check, REASON_LIMIT, NULL,
                          "%s has no valid signature among the first %d tried", SET_TEXT(set),
                          MAX_SET_SIGNATURES);
    }
    bool answer_spent = check->signatures_tried >= MAX_ANSWER_SIGNATURES;
    if (answer_spent || check->validator->signatures_tried >= MAX_EXCHANGE_SIGNATURES) {
        return check_fail(check, REASON_LIMIT, NULL,
                          "%s would take one %s past %d signature checks", SET_TEXT(set),
                          answer_spent ? "answer" : "poll",
                          answer_spent ? MAX_ANSWER_SIGNATURES : MAX_EXCHANGE_SIGNATURES);
    }
    ++*attempts;
    check->signatures_tried++;
    check->validator->signatures_tried++;
    return true;
}

static enum flaw try_key(struct check *check, const struct rrset *set, const struct rrsig *rrsig,
                         struct key *key, unsigned *attempts)
{
    static const enum flaw FLAWS[] = {
        [VERIFIED] = FLAW_NONE,
        [SIGNATURE_WRONG] = FLAW_WRONG,
        [KEY_MALFORMED] = FLAW_MALFORMED_KEY,
        [KEY_SIZE_REFUSED] = FLAW_KEY_SIZE,
    };
    enum flaw flaw = check_key(check, key);
    if (flaw == FLAW_NONE) {
        flaw = check_fields(check, set, rrsig);
    }
    if (flaw != FLAW_NONE) {
        return flaw;
    }
    if (!spend_attempt(check, set, attempts)) {
        return FLAW_LIMIT;
    }
    struct buffer data = {0};
    add_signed_data(&data, set, rrsig);
    size_t start = RRSIG_FIXED_SIZE + (size_t)rrsig->signer.size;
    flaw =
        FLAWS[crypto_verify(&key->public, &data, rrsig->rr->data + start, rrsig->rr->size - start)];
    buffer_free(&data);
    return flaw;
}

static enum flaw try_signature(struct check *check, const struct rrset *set,
                               const struct rrsig *rrsig, unsigned *attempts)
{
    if (!name_equal(&rrsig->signer, &check->keyring->zone)) {
        return FLAW_OTHER_SIGNER;
    }
    enum flaw best = FLAW_UNKNOWN_KEY;
    FOR_EACH (key, &check->keyring->keys) {
        if (best < FLAW_LIMIT && key->tag == rrsig->tag &&
            key->public.algorithm == rrsig->algorithm) {
            enum flaw flaw = try_key(check, set, rrsig, key, attempts);
            best = flaw > best ? flaw : best;
        }
    }
    return best;
}

/* The time nearest to now that a 32-bit field can stand for (RFC 4034 §3.1.5). */
static int64_t full_time(const struct check *check, uint32_t field)
{
    int64_t now = check->validator->now;
    return now + (int32_t)(field - (uint32_t)now);
}

/* NULL for the flaws of the key that signs, which the usual remedy fits. */
static const char *advice_on(enum flaw flaw)
{
    static const char *const ADVICE[FLAW_NONE] = {
        [FLAW_OTHER_SIGNER] = ADVICE_UNSIGNED, [FLAW_ALGORITHM] = ADVICE_ALGORITHM,
        [FLAW_NOT_YET_VALID] = ADVICE_EARLY,   [FLAW_EXPIRED] = ADVICE_EXPIRED,
        [FLAW_KEY_SIZE] = ADVICE_KEY_SIZE,     [FLAW_LABELS] = ADVICE_MISMATCH,
        [FLAW_WILDCARD] = ADVICE_MISMATCH,     [FLAW_WRONG] = ADVICE_MISMATCH,
    };
    return ADVICE[flaw];
}

static bool describe(struct check *check, const struct rrset *set, const struct rrsig *rrsig,
                     enum flaw flaw)
{
    static const char *const PHRASES[FLAW_NONE] = {
        [FLAW_UNKNOWN_KEY] = "is by a key that is not in the DNSKEY set",
        [FLAW_UNTRUSTED_KEY] = "is by a key without a DS record, and no key with one signs the set",
        [FLAW_NO_ZONE_KEY] = "is by a key that is not a DNSSEC zone key",
        [FLAW_REVOKED_KEY] = "is by a revoked key",
        [FLAW_LABELS] = "has a label count that does not fit the name",
        [FLAW_WILDCARD] = "is that of a wildcard, which cannot stand for this type",
        [FLAW_MALFORMED_KEY] = "is by a key that is malformed",
        [FLAW_WRONG] = "does not match the records",
    };
    struct error what;
    if (flaw == FLAW_OTHER_SIGNER) {
        error_set(&what, "is from the zone %s instead of %s", NAME_TEXT(&rrsig->signer),
                  NAME_TEXT(&check->keyring->zone));
    } else if (flaw == FLAW_ALGORITHM) {
        error_set(&what, "uses algorithm %u, %s", rrsig->algorithm,
                  crypto_supports(rrsig->algorithm, true) ? "and SHA-1 is not allowed"
                                                          : "which is not supported");
    } else if (flaw == FLAW_NOT_YET_VALID) {
        error_set(&what, "is not valid until %s", TIME_TEXT(full_time(check, rrsig->inception)));
    } else if (flaw == FLAW_EXPIRED) {
        error_set(&what, "expired at %s", TIME_TEXT(full_time(check, rrsig->expiration)));
    } else if (flaw == FLAW_KEY_SIZE) {
        error_set(&what, "is by an RSA key of less than %d or more than %d bits", MIN_RSA_BITS,
                  MAX_RSA_BITS);
    } else {
        error_set(&what, "%s", PHRASES[flaw]);
    }
    return check_fail(check, flaw == FLAW_KEY_SIZE ? REASON_INSECURE : REASON_BOGUS,
                      advice_on(flaw), "the signature on %s (key %u) %s", SET_TEXT(set), rrsig->tag,
                      what.text);
}

/* Resolvers take a set's zone and wildcard from any of its signatures, so all must agree. */
static bool accept_signature(struct check *check, struct rrset *set, const struct rrsig *valid)
{
    FOR_EACH (rr, &set->signatures) {
        struct rrsig other = rrsig_read(*rr);
        if (!name_equal(&other.signer, &valid->signer)) {
            return describe(check, set, &other, FLAW_OTHER_SIGNER);
        }
        if (other.labels != valid->labels) {
            return describe(check, set, &other, FLAW_LABELS);
        }
    }
    struct validator *validator = check->validator;
    int64_t from = full_time(check, valid->inception);
    int64_t until = full_time(check, valid->expiration);
    validator->valid_from = from > validator->valid_from ? from : validator->valid_from;
    if (validator->valid_until == 0 || until < validator->valid_until) {
        validator->valid_until = until;
    }
    set->verified = true;
    set->expanded = valid->labels < signed_labels(set->owner);
    set->labels = valid->labels;
    return true;
}

bool signature_verify(struct check *check, struct rrset *set)
{
    if (set->verified) {
        return true;
    }
    if (!name_is_within(set->owner, &check->keyring->zone)) {
        return check_fail(check, REASON_BOGUS, ADVICE_ANSWER, "%s lies outside the zone %s",
                          SET_TEXT(set), NAME_TEXT(&check->keyring->zone));
    }
    unsigned attempts = 0;
    enum flaw best = FLAW_ABSENT;
    const struct rr *nearest = NULL;
    FOR_EACH (rr, &set->signatures) {
        struct rrsig rrsig = rrsig_read(*rr);
        enum flaw flaw = try_signature(check, set, &rrsig, &attempts);
        if (flaw == FLAW_NONE) {
            return accept_signature(check, set, &rrsig);
        }
        if (flaw == FLAW_LIMIT) {
            return false;
        }
        if (flaw > best) {
            best = flaw;
            nearest = *rr;
        }
    }
    if (nearest == NULL) {
        return check_fail(check, REASON_BOGUS, ADVICE_UNSIGNED, "%s has no signature",
                          SET_TEXT(set));
    }
    struct rrsig rrsig = rrsig_read(nearest);
    return describe(check, set, &rrsig, best);
}
