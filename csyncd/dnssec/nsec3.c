#include "csyncd/dnssec/nsec3.h"

#include <ldns/ldns.h>
#include <string.h>

#include "csyncd/dnssec/denial.h"
#include "csyncd/dnssec/keyring.h"

#define ALGORITHM_SHA1 1
#define FLAG_OPT_OUT 1
#define SALT_OFFSET 5
#define HASH_LABEL_SIZE 32

struct nsec3 {
    struct denial denial;
    bool opt_out;
    uint16_t iterations;
    uint8_t salt_size;
    const uint8_t *salt;
    uint8_t owner[SHA1_SIZE];
    const uint8_t *next;
};

/* The answer's usable records, which all hash alike. */
struct chain {
    struct nsec3 *items;
    size_t count;
};

/* What the chain says of one name. At most one is set, and it is not yet verified. */
struct place {
    const struct nsec3 *match;
    const struct nsec3 *cover;
};

/* False for a record that is to be ignored (RFC 5155 §8.1, §8.2). */
static bool nsec3_read(struct nsec3 *nsec3, struct rrset *set, const struct name *zone)
{
    const struct rr *rr = set->records.items[0];
    const uint8_t *label = set->owner->wire;
    const uint8_t *next = rr->data + SALT_OFFSET + rr->data[SALT_OFFSET - 1];
    if (rr->data[0] != ALGORITHM_SHA1 || rr->data[1] > FLAG_OPT_OUT || next[0] != SHA1_SIZE ||
        label[0] != HASH_LABEL_SIZE || set->owner->size != 1 + HASH_LABEL_SIZE + zone->size) {
        return false;
    }
    const uint8_t *bitmap = next + 1 + SHA1_SIZE;
    *nsec3 = (struct nsec3){
        .denial = {set, bitmap, (size_t)(rr->data + rr->size - bitmap)},
        .opt_out = rr->data[1] == FLAG_OPT_OUT,
        .iterations = read_u16(rr->data + 2),
        .salt_size = rr->data[SALT_OFFSET - 1],
        .salt = rr->data + SALT_OFFSET,
        .next = next + 1,
    };
    char text[HASH_LABEL_SIZE + 1] = "";
    memcpy(text, label + 1, HASH_LABEL_SIZE);
    return strspn(text, "0123456789abcdefghijklmnopqrstuv") == HASH_LABEL_SIZE &&
           ldns_b32_pton_extended_hex(text, HASH_LABEL_SIZE, nsec3->owner, SHA1_SIZE) == SHA1_SIZE;
}

static bool hash_alike(const struct nsec3 *a, const struct nsec3 *b)
{
    return a->iterations == b->iterations && a->salt_size == b->salt_size &&
           memcmp(a->salt, b->salt, a->salt_size) == 0;
}

/* The caller frees the chain's items, whatever this returns. */
static bool chain_read(struct check *check, struct chain *chain)
{
    FOR_EACH (set, &check->sets) {
        struct nsec3 nsec3;
        if (!denial_is_usable(check, set, TYPE_NSEC3) ||
            !nsec3_read(&nsec3, set, &check->keyring->zone)) {
            continue;
        }
        if (chain->count > 0 && !hash_alike(chain->items, &nsec3)) {
            return check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                              "%s has another salt or iteration count than the rest of the answer",
                              SET_TEXT(set));
        }
        *LIST_ADD(chain) = nsec3;
    }
    const struct nsec3 *first = chain->items;
    if (first == NULL) {
        check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                   "the answer for %s %s has no NSEC3 record of the zone with a known hash "
                   "algorithm and flags",
                   NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type));
        return false;
    }
    /* The count is believed only once it is known to be the zone's own (RFC 9276 §3.2). */
    return first->iterations <= MAX_NSEC3_ITERATIONS ||
           (denial_verify(check, &first->denial) &&
            check_fail(check, REASON_INSECURE, ADVICE_ITERATIONS,
                       "%s uses %u iterations, and the most allowed is %d",
                       SET_TEXT(first->denial.set), first->iterations, MAX_NSEC3_ITERATIONS));
}

static bool covers(const struct nsec3 *nsec3, const uint8_t *hash)
{
    bool after_owner = memcmp(hash, nsec3->owner, SHA1_SIZE) > 0;
    bool before_next = memcmp(hash, nsec3->next, SHA1_SIZE) < 0;
    bool wraps = memcmp(nsec3->next, nsec3->owner, SHA1_SIZE) <= 0;
    return wraps ? after_owner || before_next : after_owner && before_next;
}

static bool spend_hash(struct check *check)
{
    bool answer_spent = check->hashes_computed >= MAX_ANSWER_HASHES;
    if (answer_spent || check->validator->hashes_computed >= MAX_EXCHANGE_HASHES) {
        return check_fail(check, REASON_LIMIT, NULL,
                          "the proof for %s %s would take one %s past %d NSEC3 hashes",
                          NAME_TEXT(&check->question->name), TYPE_TEXT(check->question->type),
                          answer_spent ? "answer" : "poll",
                          answer_spent ? MAX_ANSWER_HASHES : MAX_EXCHANGE_HASHES);
    }
    check->hashes_computed++;
    check->validator->hashes_computed++;
    return true;
}

/* False only at a limit. */
static bool locate(struct check *check, const struct chain *chain, const struct name *name,
                   struct place *place)
{
    *place = (struct place){0};
    if (!spend_hash(check)) {
        return false;
    }
    const struct nsec3 *first = chain->items;
    uint8_t hash[MAX_HASH_SIZE];
    crypto_hash(HASH_SHA1, name->wire, name->size, first->salt, first->salt_size, first->iterations,
                hash);
    FOR_EACH (nsec3, chain) {
        if (memcmp(hash, nsec3->owner, SHA1_SIZE) == 0) {
            *place = (struct place){.match = nsec3};
            break;
        }
        if (place->cover == NULL && covers(nsec3, hash)) {
            place->cover = nsec3;
        }
    }
    return true;
}

/* That the next closer name does not exist, not even as an unsigned delegation (RFC 5155 §9.2). */
static bool prove_next_closer(struct check *check, const struct nsec3 *cover,
                              const struct name *name)
{
    if (cover == NULL) {
        return denial_missing(check, TYPE_NSEC3, name);
    }
    return denial_verify(check, &cover->denial) &&
           (!cover->opt_out ||
            check_fail(check, REASON_INSECURE, ADVICE_OPT_OUT,
                       "%s lies in an NSEC3 opt-out span, where an unsigned delegation may hide",
                       NAME_TEXT(name)));
}

/* RFC 5155 §8.3, for a question whose name has no record of its own, and lies at `place`. */
static bool prove_encloser(struct check *check, const struct chain *chain, struct place place,
                           struct name *encloser)
{
    const struct name *name = &check->question->name;
    unsigned zone_labels = name_labels(&check->keyring->zone);
    for (unsigned labels = name_labels(name); labels > zone_labels; labels--) {
        const struct nsec3 *cover = place.cover;
        *encloser = name_suffix(name, labels - 1);
        if (!locate(check, chain, encloser, &place)) {
            return false;
        }
        if (place.match != NULL) {
            struct name next_closer = name_suffix(name, labels);
            return denial_reaches_below(check, &place.match->denial, encloser) &&
                   prove_next_closer(check, cover, &next_closer);
        }
    }
    return check_fail(check, REASON_BOGUS, ADVICE_DENIAL,
                      "the answer for %s %s lacks an NSEC3 record that matches the name or one "
                      "above it",
                      NAME_TEXT(name), TYPE_TEXT(check->question->type));
}

static bool prove_denial(struct check *check, const struct chain *chain)
{
    struct name name = check->question->name;
    struct place place;
    if (!locate(check, chain, &name, &place)) {
        return false;
    }
    if (place.match == NULL) {
        struct name encloser = NAME_ROOT;
        if (!prove_encloser(check, chain, place, &encloser)) {
            return false;
        }
        name = denial_wildcard(&encloser);
        if (!locate(check, chain, &name, &place)) {
            return false;
        }
    }
    if (place.match != NULL) {
        return denial_of_type(check, &place.match->denial, &name);
    }
    check->validation->kind = ANSWER_NO_NAME;
    check->validation->vacant = true;
    return place.cover != NULL ? denial_verify(check, &place.cover->denial)
                               : denial_missing(check, TYPE_NSEC3, &name);
}

bool nsec3_prove_denial(struct check *check)
{
    struct chain chain = {0};
    bool proven = chain_read(check, &chain) && prove_denial(check, &chain);
    free(chain.items);
    return proven;
}

/* RFC 5155 §8.8. The wildcard's signature already shows that its parent exists. */
bool nsec3_prove_expansion(struct check *check, unsigned labels)
{
    struct name next_closer = name_suffix(&check->question->name, labels + 1);
    struct chain chain = {0};
    struct place place;
    bool proven = chain_read(check, &chain) && locate(check, &chain, &next_closer, &place) &&
                  prove_next_closer(check, place.cover, &next_closer);
    free(chain.items);
    return proven;
}
