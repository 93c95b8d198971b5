#include "csyncd/dns/tsig.h"

#include <inttypes.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <string.h>

#define FUDGE_SECONDS 300
#define TIME_SIZE 6
#define TIMERS_SIZE (TIME_SIZE + 2)
#define ADDITIONAL_COUNT_AT 10

enum {
    BADSIG = 16,
    BADKEY = 17,
    BADTIME = 18,
    BADTRUNC = 22,
};

/* The data of a TSIG record (RFC 8945 §4.2). */
struct fields {
    struct name algorithm;
    const uint8_t *timers; /* time signed and fudge */
    const uint8_t *mac;
    uint16_t mac_size;
    const uint8_t *original_id;
    const uint8_t *tail; /* error, other length and other data */
    size_t tail_size;
};

struct mac {
    uint8_t bytes[EVP_MAX_MD_SIZE];
    size_t size;
};

/* With a known hash, HMAC can fail only for want of memory. */
static void must(int status)
{
    if (status != 1) {
        mem_checked(NULL);
    }
}

static void absorb(struct tsig *tsig, const void *data, size_t size)
{
    must(EVP_MAC_update(tsig->hmac, data, size));
}

static void restart(struct tsig *tsig)
{
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, (char *)tsig->key->digest, 0),
        OSSL_PARAM_construct_end(),
    };
    must(EVP_MAC_init(tsig->hmac, tsig->key->secret, tsig->key->secret_size, parameters));
}

/* Gives the MAC, and starts the next one with it (RFC 8945 §4.3.1). */
static struct mac finish(struct tsig *tsig)
{
    struct mac mac;
    must(EVP_MAC_final(tsig->hmac, mac.bytes, &mac.size, sizeof(mac.bytes)));
    restart(tsig);
    uint8_t size[2];
    write_u16(size, (uint16_t)mac.size);
    absorb(tsig, size, sizeof(size));
    absorb(tsig, mac.bytes, mac.size);
    return mac;
}

/* RFC 8945 §4.3.3. */
static void absorb_variables(struct tsig *tsig, const struct fields *fields)
{
    static const uint8_t CLASS_AND_TTL[] = {0, CLASS_ANY, 0, 0, 0, 0};
    absorb(tsig, tsig->key->name.wire, tsig->key->name.size);
    absorb(tsig, CLASS_AND_TTL, sizeof(CLASS_AND_TTL));
    absorb(tsig, tsig->key->algorithm.wire, tsig->key->algorithm.size);
    absorb(tsig, fields->timers, TIMERS_SIZE);
    absorb(tsig, fields->tail, fields->tail_size);
}

void tsig_sign(struct tsig *tsig, const struct tsig_key *key, struct buffer *message, int64_t now)
{
    static const uint8_t NO_ERROR[4] = {0};
    if (tsig->hmac == NULL) {
        EVP_MAC *hmac = mem_checked(EVP_MAC_fetch(NULL, OSSL_MAC_NAME_HMAC, NULL));
        tsig->hmac = mem_checked(EVP_MAC_CTX_new(hmac));
        EVP_MAC_free(hmac);
    }
    *tsig = (struct tsig){.key = key, .hmac = tsig->hmac};
    uint8_t timers[TIMERS_SIZE];
    write_u16(timers, (uint16_t)(now >> 32));
    write_u16(timers + 2, (uint16_t)(now >> 16));
    write_u16(timers + 4, (uint16_t)now);
    write_u16(timers + TIME_SIZE, FUDGE_SECONDS);

    restart(tsig);
    absorb(tsig, message->data, message->size);
    absorb_variables(
        tsig, &(struct fields){.timers = timers, .tail = NO_ERROR, .tail_size = sizeof(NO_ERROR)});
    struct mac mac = finish(tsig);

    buffer_add(message, key->name.wire, key->name.size);
    buffer_add_u16(message, TYPE_TSIG);
    buffer_add_u16(message, CLASS_ANY);
    buffer_add_u32(message, 0);
    buffer_add_u16(message,
                   (uint16_t)(key->algorithm.size + TIMERS_SIZE + mac.size + 4 + sizeof(NO_ERROR)));
    buffer_add(message, key->algorithm.wire, key->algorithm.size);
    buffer_add(message, timers, TIMERS_SIZE);
    buffer_add_u16(message, (uint16_t)mac.size);
    buffer_add(message, mac.bytes, mac.size);
    buffer_add_u16(message, read_u16(message->data));
    buffer_add(message, NO_ERROR, sizeof(NO_ERROR));
    uint8_t *count = message->data + ADDITIONAL_COUNT_AT;
    write_u16(count, read_u16(count) + 1);
}

static bool read_fields(const struct rr *rr, struct fields *fields)
{
    if (rr->rclass != CLASS_ANY || rr->ttl != 0 ||
        !name_from_wire(&fields->algorithm, rr->data, rr->size)) {
        return false;
    }
    size_t left = rr->size - fields->algorithm.size;
    if (left < TIMERS_SIZE + 2) {
        return false;
    }
    left -= TIMERS_SIZE + 2;
    fields->timers = rr->data + fields->algorithm.size;
    fields->mac_size = read_u16(fields->timers + TIMERS_SIZE);
    fields->mac = fields->timers + TIMERS_SIZE + 2;
    if (left < fields->mac_size + 6U) {
        return false;
    }
    fields->original_id = fields->mac + fields->mac_size;
    fields->tail = fields->original_id + 2;
    fields->tail_size = left - fields->mac_size - 2;
    return fields->tail_size == 4U + read_u16(fields->tail + 2);
}

static int64_t read_time(const uint8_t *bytes)
{
    return (int64_t)read_u16(bytes) << 32 | read_u32(bytes + 2);
}

static void explain_skew(const char *what, int64_t server_time, int64_t now, struct error *error)
{
    error_set(error, "%s: the server's clock is %" PRId64 " seconds %s this machine's", what,
              (int64_t)imaxabs(server_time - now), server_time > now ? "ahead of" : "behind");
}

static void explain_rejection(const struct tsig_key *key, const struct fields *fields, int64_t now,
                              struct error *error)
{
    uint16_t code = read_u16(fields->tail);
    if (code == BADKEY) {
        error_set(error,
                  "the server does not know the TSIG key %s with algorithm %s, or does not allow "
                  "it this request (BADKEY)",
                  NAME_TEXT(&key->name), NAME_TEXT(&key->algorithm));
    } else if (code == BADSIG) {
        error_set(error, "the server has another secret for the TSIG key %s (BADSIG)",
                  NAME_TEXT(&key->name));
    } else if (code == BADTIME && fields->tail_size == 4 + TIME_SIZE) {
        explain_skew("the TSIG time was rejected (BADTIME)", read_time(fields->tail + 4), now,
                     error);
    } else if (code == BADTIME) {
        error_set(error, "the TSIG time was rejected (BADTIME): the clocks differ");
    } else {
        error_set(error, "the server rejected the TSIG signature (%s, error %u)",
                  code == BADTRUNC ? "BADTRUNC" : "unknown cause", code);
    }
}

static bool mac_matches(struct tsig *tsig, const struct message *reply, const struct rr *rr,
                        const struct fields *fields, struct error *error)
{
    /* The message as it was before it was signed (RFC 8945 §4.3.2). */
    uint8_t header[HEADER_SIZE];
    memcpy(header, reply->wire, HEADER_SIZE);
    memcpy(header, fields->original_id, 2);
    write_u16(header + ADDITIONAL_COUNT_AT, read_u16(header + ADDITIONAL_COUNT_AT) - 1);
    absorb(tsig, header, HEADER_SIZE);
    absorb(tsig, reply->wire + HEADER_SIZE, rr->offset - HEADER_SIZE);
    if (tsig->answered) {
        absorb(tsig, fields->timers, TIMERS_SIZE);
    } else {
        absorb_variables(tsig, fields);
    }
    struct mac mac = finish(tsig);
    /* The request had a whole MAC, so the reply must too (RFC 8945 §7). */
    if (fields->mac_size != mac.size) {
        return error_set(error,
                         "the reply's TSIG signature is truncated or too long (%u bytes "
                         "instead of %zu)",
                         fields->mac_size, mac.size);
    }
    return CRYPTO_memcmp(mac.bytes, fields->mac, mac.size) == 0 ||
           error_set(error,
                     "the reply's TSIG signature is wrong: the reply was altered, or was signed "
                     "with another secret for the key %s",
                     NAME_TEXT(&tsig->key->name));
}

static enum tsig_status take_unsigned(struct tsig *tsig, const struct message *reply,
                                      struct error *error)
{
    if (!tsig->answered) {
        error_set(error, "the reply has no TSIG signature");
        return TSIG_MISSING;
    }
    if (++tsig->unsigned_run > MAX_UNSIGNED_MESSAGES) {
        error_set(error, "more than %d messages in a row have no TSIG signature",
                  MAX_UNSIGNED_MESSAGES);
        return TSIG_MISSING;
    }
    absorb(tsig, reply->wire, reply->size);
    return TSIG_DEFERRED;
}

enum tsig_status tsig_verify(struct tsig *tsig, const struct message *reply, int64_t now,
                             struct error *error)
{
    const struct rr *rr = message_find(reply, SECTION_ADDITIONAL, NULL, TYPE_TSIG);
    struct fields fields;
    if (rr == NULL) {
        return take_unsigned(tsig, reply, error);
    }
    if (!read_fields(rr, &fields)) {
        error_set(error, "the reply's TSIG record is malformed");
        return TSIG_INVALID;
    }
    if (read_u16(fields.tail) != 0) {
        explain_rejection(tsig->key, &fields, now, error);
        return TSIG_REJECTED;
    }
    if (!name_equal(&rr->owner, &tsig->key->name) ||
        !name_equal(&fields.algorithm, &tsig->key->algorithm)) {
        error_set(error, "the reply is signed with another TSIG key or algorithm than the request");
        return TSIG_INVALID;
    }
    if (!mac_matches(tsig, reply, rr, &fields, error)) {
        return TSIG_INVALID;
    }
    int64_t signed_at = read_time(fields.timers);
    if (imaxabs(signed_at - now) > read_u16(fields.timers + TIME_SIZE)) {
        explain_skew("the reply's TSIG time is out of range", signed_at, now, error);
        return TSIG_INVALID;
    }
    tsig->answered = true;
    tsig->unsigned_run = 0;
    return TSIG_VERIFIED;
}

void tsig_free(struct tsig *tsig)
{
    EVP_MAC_CTX_free(tsig->hmac);
    *tsig = (struct tsig){0};
}
