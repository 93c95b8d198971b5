/* From the parent's DS set to a trusted DNSKEY set (RFC 4035 §5.2). */
#include <ldns/ldns.h>
#include <string.h>

#include "csyncd/dnssec/keyring.h"
#include "csyncd/dnssec/signature.h"

/* DS and DNSKEY data both have four bytes before the digest or key. */
#define FIXED_SIZE 4
#define DS_ALGORITHM 2
#define DS_DIGEST_TYPE 3
#define DIGEST_TYPE_SHA1 1
#define RRSIG_ALGORITHM 2
#define RRSIG_KEY_TAG 16

static enum hash ds_hash(const struct validator *validator, const struct record *ds)
{
    static const enum hash BY_TYPE[] = {[1] = HASH_SHA1, [2] = HASH_SHA256, [4] = HASH_SHA384};
    uint8_t type = ds->data[DS_DIGEST_TYPE];
    bool usable = type < COUNT_OF(BY_TYPE) &&
                  (BY_TYPE[type] != HASH_SHA1 || validator->allow_sha1) &&
                  crypto_supports(ds->data[DS_ALGORITHM], validator->allow_sha1);
    return usable ? BY_TYPE[type] : HASH_NONE;
}

static enum hash strongest_hash(const struct validator *validator, const struct records *ds)
{
    enum hash strongest = HASH_NONE;
    FOR_EACH (record, ds) {
        enum hash hash = ds_hash(validator, record);
        strongest = hash > strongest ? hash : strongest;
    }
    return strongest;
}

/* One valid path is enough, but SHA-1 is no way around a stronger digest (RFC 4509 §3). */
static bool hash_counts(enum hash hash, enum hash strongest)
{
    return hash != HASH_NONE && (hash != HASH_SHA1 || strongest == HASH_SHA1);
}

bool validate_has_anchor(const struct validator *validator, const struct records *ds,
                         struct error *cause)
{
    if (strongest_hash(validator, ds) != HASH_NONE) {
        return true;
    }
    if (ds->count == 0) {
        error_set(cause, "the zone has no DS record");
        return false;
    }
    const struct record *first = ds->items;
    bool needs_sha1 = ds_hash(&(struct validator){.allow_sha1 = true}, first) != HASH_NONE;
    return error_set(cause,
                     "the DS set of %s has no usable record: that for key %u has algorithm %u and "
                     "digest type %u, %s",
                     NAME_TEXT(&first->owner), read_u16(first->data), first->data[DS_ALGORITHM],
                     first->data[DS_DIGEST_TYPE],
                     needs_sha1 ? "and SHA-1 is not allowed" : "which is not supported");
}

static struct keyring *keyring_new(const struct rrset *set)
{
    size_t size = 0;
    FOR_EACH (rr, &set->records) {
        size += (*rr)->size;
    }
    struct keyring *keyring = mem_alloc(sizeof(*keyring));
    keyring->zone = *set->owner;
    keyring->keys.items = mem_alloc(set->records.count * sizeof(struct key));
    keyring->storage = mem_alloc(size);
    uint8_t *data = keyring->storage;
    FOR_EACH (rr, &set->records) {
        size = (*rr)->size;
        memcpy(data, (*rr)->data, size);
        keyring->keys.items[keyring->keys.count++] = (struct key){
            .tag = ldns_calc_keytag_raw(data, size),
            .flags = read_u16(data),
            .protocol = data[2],
            .public = {.algorithm = data[3], .data = data + FIXED_SIZE, .size = size - FIXED_SIZE},
        };
        data += size;
    }
    return keyring;
}

void keyring_free(struct keyring *keyring)
{
    if (keyring == NULL) {
        return;
    }
    FOR_EACH (key, &keyring->keys) {
        public_key_free(&key->public);
    }
    free(keyring->keys.items);
    free(keyring->storage);
    free(keyring);
}

static bool digest_matches(const struct record *ds, enum hash hash, const struct name *zone,
                           const struct key *key)
{
    uint8_t digest[MAX_HASH_SIZE];
    size_t size = crypto_hash(hash, zone->wire, zone->size, key->public.data - FIXED_SIZE,
                              key->public.size + FIXED_SIZE, 0, digest);
    return ds->size == FIXED_SIZE + size && memcmp(ds->data + FIXED_SIZE, digest, size) == 0;
}

static bool fail_unanchored(struct check *check, const struct rrset *set, const struct records *ds,
                            enum hash strongest)
{
    struct buffer tags = {0};
    bool passed_over = false;
    FOR_EACH (record, ds) {
        if (hash_counts(ds_hash(check->validator, record), strongest)) {
            buffer_printf(&tags, "%skey %u", tags.size > 0 ? ", " : "", read_u16(record->data));
        } else if (record->data[DS_DIGEST_TYPE] == DIGEST_TYPE_SHA1) {
            passed_over = true;
        }
    }
    check_fail(check, REASON_BOGUS, ADVICE_NO_ANCHOR,
               "%s has no key that matches the parent's DS set (%s)%s", SET_TEXT(set),
               buffer_text(&tags),
               passed_over ? ", in which SHA-1 does not count beside a stronger digest" : "");
    buffer_free(&tags);
    return false;
}

/* Trusts the keys that a DS record vouches for. */
static bool anchor_keys(struct check *check, const struct rrset *set, const struct records *ds)
{
    enum hash strongest = strongest_hash(check->validator, ds);
    unsigned mismatches = 0;
    bool anchored = false;
    FOR_EACH (record, ds) {
        enum hash hash = ds_hash(check->validator, record);
        if (!hash_counts(hash, strongest)) {
            continue;
        }
        FOR_EACH (key, &check->keyring->keys) {
            if (key->tag != read_u16(record->data) ||
                key->public.algorithm != record->data[DS_ALGORITHM]) {
                continue;
            }
            if (digest_matches(record, hash, set->owner, key)) {
                anchored = key->trusted = true;
                break;
            }
            if (++mismatches > MAX_DS_MISMATCHES) {
                return check_fail(check, REASON_LIMIT, NULL,
                                  "%s has more than %d keys with the tag of a DS record (%u) but "
                                  "another digest",
                                  SET_TEXT(set), MAX_DS_MISMATCHES, key->tag);
            }
        }
    }
    return anchored || fail_unanchored(check, set, ds, strongest);
}

/* `set` is NULL if the server gave none. Returns false. */
static bool note_failed_keys(struct check *check, const struct rrset *set)
{
    struct seen_keys *seen = check->validation->failed_keys = mem_alloc(sizeof(*seen));
    for (size_t i = 0; set != NULL && i < check->keyring->keys.count && i < MAX_SEEN_KEYS; i++) {
        const struct key *key = &check->keyring->keys.items[i];
        bool signs = false;
        FOR_EACH (signature, &set->signatures) {
            signs |= read_u16((*signature)->data + RRSIG_KEY_TAG) == key->tag &&
                     (*signature)->data[RRSIG_ALGORITHM] == key->public.algorithm;
        }
        seen->items[seen->count++] =
            (struct seen_key){key->tag, key->flags, key->public.algorithm, key->trusted, signs};
    }
    return false;
}

static bool prove_keys(struct check *check, const struct records *ds)
{
    const struct name *zone = &check->question->name;
    if (!validate_has_anchor(check->validator, ds, &check->validation->cause)) {
        check->validation->fault = REASON_INSECURE;
        check->validation->advice = ADVICE_UNUSABLE_DS;
        return false;
    }
    struct rrset *set = check_find_answer(check, zone, TYPE_DNSKEY);
    if (set == NULL || check->message->rcode != RCODE_NOERROR) {
        note_failed_keys(check, NULL);
        return check_fail(check, REASON_BOGUS, ADVICE_UNSIGNED,
                          "%s has a DS record (key %u), but the server gives no DNSKEY set (%s)",
                          NAME_TEXT(zone), read_u16(ds->items->data),
                          rcode_name(check->message->rcode));
    }
    if (set->records.count > MAX_KEYS) {
        return check_fail(check, REASON_LIMIT, NULL, "%s has more than %d keys", SET_TEXT(set),
                          MAX_KEYS);
    }
    check->keyring = keyring_new(set);
    if (!anchor_keys(check, set, ds) || !signature_verify(check, set)) {
        return note_failed_keys(check, set);
    }
    FOR_EACH (key, &check->keyring->keys) {
        key->trusted = true;
    }
    check_accept(check, set);
    return true;
}

struct keyring *validate_keys(struct validator *validator, const struct records *ds,
                              const struct message *answer, struct validation *validation)
{
    struct check check;
    bool secure = check_begin(&check, validator, answer, validation) && prove_keys(&check, ds);
    check_end(&check);
    if (!secure) {
        keyring_free(check.keyring);
        return NULL;
    }
    validation->fault = REASON_NONE;
    return check.keyring;
}
