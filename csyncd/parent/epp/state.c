#include "csyncd/parent/epp/state.h"

#include <ldns/ldns.h>

#include "csyncd/parent/common/compare.h"

enum {
    DS_ALGORITHM_AT = 2,
    DS_DIGEST_TYPE_AT = 3,
    DS_DIGEST_AT = 4,
    DNSKEY_ALGORITHM_AT = 3,
};

void epp_state_free(struct epp_state *state)
{
    records_free(&state->records);
    FOR_EACH (key, &state->keys) {
        buffer_free(key);
    }
    free(state->keys.items);
    names_free(&state->hosts);
    names_free(&state->linked_hosts);
    names_free(&state->locked_hosts);
    names_free(&state->pending_hosts);
    *state = (struct epp_state){0};
}

struct records epp_glue(const struct records *records, const struct name *host)
{
    struct records glue = {0};
    FOR_EACH (record, records) {
        if (record_is_address(record) && name_equal(&record->owner, host)) {
            records_add(&glue, record);
        }
    }
    return glue;
}

bool epp_has_all(const struct records *records, const struct records *wanted)
{
    FOR_EACH (record, wanted) {
        if (!records_contain(records, record)) {
            return false;
        }
    }
    return true;
}

static bool same_set(const struct records *a, const struct records *b, const struct name *owner,
                     uint16_t type)
{
    return !change_touches(&(struct change){.before = *a, .after = *b}, owner, type);
}

bool epp_same_glue(const struct records *a, const struct records *b, const struct name *host)
{
    return same_set(a, b, host, TYPE_A) && same_set(a, b, host, TYPE_AAAA);
}

bool epp_same_ns(const struct records *a, const struct records *b, const struct name *child)
{
    return same_set(a, b, child, TYPE_NS);
}

bool epp_host_in_use(const struct epp_state *state, const struct name *host)
{
    return records_have_ns(&state->records, &state->child, host) ||
           names_contain(&state->linked_hosts, host);
}

static uint32_t expected_ttl(const struct records *expected, const struct name *child,
                             const struct record *record)
{
    struct records set = records_find(expected, &record->owner, record->type);
    if (set.count == 0) {
        set = records_find(expected, child, TYPE_NS);
    }
    return set.count > 0 ? set.items[0].ttl : 0;
}

struct records epp_published(const struct epp_state *state, const struct records *expected)
{
    struct records published = {0};
    FOR_EACH (record, &state->records) {
        if (record->type == TYPE_NS ||
            (record_is_address(record) && epp_host_in_use(state, &record->owner))) {
            struct record timed = *record;
            timed.ttl = expected_ttl(expected, &state->child, record);
            records_add(&published, &timed);
        }
    }
    FOR_EACH (record, expected) {
        if (record_is_address(record) && !epp_host_in_use(state, &record->owner) &&
            (!state->host_objects || epp_same_glue(&state->records, expected, &record->owner))) {
            records_add(&published, record);
        }
    }
    return published;
}

/* RFC 4034 §5.1.4. A digest type that csyncd never trusts is matched by tag and algorithm. */
static bool ds_is_of_key(const struct record *ds, const struct buffer *key)
{
    static const char *const DIGESTS[] = {[1] = "SHA1", [2] = "SHA256", [4] = "SHA384"};
    if (read_u16(ds->data) != ldns_calc_keytag_raw(key->data, key->size) ||
        ds->data[DS_ALGORITHM_AT] != key->data[DNSKEY_ALGORITHM_AT]) {
        return false;
    }
    uint8_t type = ds->data[DS_DIGEST_TYPE_AT];
    if (type >= COUNT_OF(DIGESTS) || DIGESTS[type] == NULL) {
        return true;
    }
    struct buffer input = {0};
    buffer_add(&input, ds->owner.wire, ds->owner.size);
    buffer_add(&input, key->data, key->size);
    uint8_t digest[EVP_MAX_MD_SIZE];
    size_t size = 0;
    bool same = EVP_Q_digest(NULL, DIGESTS[type], NULL, input.data, input.size, digest, &size) &&
                size + DS_DIGEST_AT == ds->size &&
                memcmp(digest, ds->data + DS_DIGEST_AT, size) == 0;
    buffer_free(&input);
    return same;
}

/* The DS data, or those DS records of `expected` that follow from the key data. */
static struct records ds_set_of(const struct epp_state *state, const struct records *expected)
{
    struct records found = {0};
    struct records data = records_find(&state->records, &state->child, TYPE_DS);
    FOR_EACH (ds, &data) {
        struct record timed = *ds;
        timed.ttl = expected_ttl(expected, &state->child, ds);
        records_add(&found, &timed);
    }
    /* A registry may publish several digests of one key. */
    struct records ds_set = records_find(expected, &state->child, TYPE_DS);
    FOR_EACH (key, &state->keys) {
        FOR_EACH (ds, &ds_set) {
            if (ds_is_of_key(ds, key)) {
                records_add(&found, ds);
            }
        }
    }
    return found;
}

struct records epp_shown(const struct epp_state *state, const struct records *expected)
{
    struct records shown = ds_set_of(state, expected);
    struct records published = epp_published(state, expected);
    FOR_EACH (record, &published) {
        if (!record_is_address(record) || epp_host_in_use(state, &record->owner)) {
            records_add(&shown, record);
        }
    }
    records_free(&published);
    return shown;
}

bool epp_lacks_ds(const struct epp_state *state, const struct change *change)
{
    struct records expected = records_find(&change->before, &change->child, TYPE_DS);
    struct records found = ds_set_of(state, &change->before);
    bool lacks = !epp_has_all(&found, &expected);
    records_free(&found);
    return lacks;
}

bool epp_has_new_ds(const struct epp_state *state, const struct change *change)
{
    struct records expected = records_find(&change->before, &change->child, TYPE_DS);
    FOR_EACH (key, &state->keys) {
        bool published = false;
        FOR_EACH (ds, &expected) {
            published = published || ds_is_of_key(ds, key);
        }
        if (!published) {
            return true;
        }
    }
    struct records data = records_find(&state->records, &state->child, TYPE_DS);
    return !epp_has_all(&expected, &data);
}

bool epp_has_ds(const struct epp_state *state, const struct change *change, struct error *error)
{
    if (state->keys.count == 0) {
        return compare_ds(change, &state->records, error);
    }
    return (!epp_lacks_ds(state, change) && !epp_has_new_ds(state, change)) ||
           error_set(error, "the registry's keys for %s are not those of the expected DS set",
                     NAME_TEXT(&change->child));
}
