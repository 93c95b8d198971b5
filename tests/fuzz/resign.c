#include "tests/fuzz/resign.h"

#include <openssl/evp.h>
#include <string.h>

#include "csyncd/dns/message.h"
#include "tests/fuzz/fuzz.h"

#define ALGORITHM_ED25519 15
#define SIGNATURE_SIZE 64
#define RRSIG_FIXED_SIZE 18
#define MAX_SIGNATURES 32 /* in one message, to keep each run short */

static int compare_data(const void *left, const void *right)
{
    const struct rr *a = left;
    const struct rr *b = right;
    int order = memcmp(a->data, b->data, a->size < b->size ? a->size : b->size);
    return order != 0 ? order : a->size - b->size;
}

/* RFC 4034 §3.1.8.1. */
static void add_signed_set(struct buffer *data, const struct message *message,
                           const struct rr *rrsig)
{
    LIST_OF(struct rr) set = {0};
    FOR_EACH (rr, &message->records) {
        if (rr->section == rrsig->section && rr->rclass == CLASS_IN &&
            rr->type == read_u16(rrsig->data) && name_equal(&rr->owner, &rrsig->owner)) {
            *LIST_ADD(&set) = *rr;
        }
    }
    if (set.count > 1) {
        qsort(set.items, set.count, sizeof(*set.items), compare_data);
    }
    struct name owner = name_suffix(&rrsig->owner, rrsig->data[3]);
    FOR_EACH (rr, &set) {
        if (rr == set.items || compare_data(rr - 1, rr) != 0) {
            buffer_add(data, "\1*", owner.size < rr->owner.size ? 2 : 0);
            buffer_add(data, owner.wire, owner.size);
            buffer_add_u16(data, rr->type);
            buffer_add_u16(data, CLASS_IN);
            buffer_add(data, rrsig->data + 4, sizeof(uint32_t));
            buffer_add_u16(data, rr->size);
            buffer_add(data, rr->data, rr->size);
        }
    }
    free(set.items);
}

static void sign(const struct message *message, const struct rr *rrsig, uint8_t *signature)
{
    static const uint8_t PRIVATE_KEY[32] = {0};
    static EVP_PKEY *key;
    if (key == NULL) {
        key =
            EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, PRIVATE_KEY, sizeof(PRIVATE_KEY));
    }
    struct buffer data = {0};
    buffer_add(&data, rrsig->data, rrsig->size - SIGNATURE_SIZE);
    add_signed_set(&data, message, rrsig);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    size_t size = SIGNATURE_SIZE;
    REQUIRE(EVP_DigestSignInit(context, NULL, NULL, NULL, key) == 1);
    REQUIRE(EVP_DigestSign(context, signature, &size, data.data, data.size) == 1);
    EVP_MD_CTX_free(context);
    buffer_free(&data);
}

void resign_message(struct buffer *wire)
{
    struct message message;
    struct error error;
    if (!message_parse(&message, wire->data, wire->size, &error)) {
        return;
    }
    unsigned made = 0;
    for (size_t i = 0; i < message.records.count && made < MAX_SIGNATURES; i++) {
        const struct rr *rr = &message.records.items[i];
        size_t end = i + 1 < message.records.count ? rr[1].offset : wire->size;
        if (rr->type == TYPE_RRSIG && rr->size > RRSIG_FIXED_SIZE + SIGNATURE_SIZE &&
            end - rr->offset > SIGNATURE_SIZE && rr->data[2] == ALGORITHM_ED25519) {
            sign(&message, rr, wire->data + end - SIGNATURE_SIZE);
            made++;
        }
    }
    message_free(&message);
}
