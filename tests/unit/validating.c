#include "tests/unit/validating.h"

struct signer zone_key;
struct validator validator;
struct keyring *keyring;
struct records anchors;
struct reply reply;
struct validation validation;

void reply_with_keys(const struct signer *signer, const char *more)
{
    char *own = ldns_rr2str(signer->dnskey);
    char *lines = mem_format("%s%s", own, more);
    reply_start(&reply, "@", TYPE_DNSKEY, RCODE_NOERROR);
    reply_add(&reply, SECTION_ANSWER, lines, (struct signing){.by = signer});
    free(lines);
    free(own);
}

void anchor_at(const struct signer *signer)
{
    records_free(&anchors);
    signer_add_ds(signer, LDNS_SHA256, &anchors);
}

void judge(void)
{
    validation_free(&validation);
    const struct message *message = reply_parse(&reply);
    if (message->question.type == TYPE_DNSKEY) {
        keyring_free(keyring);
        keyring = validate_keys(&validator, &anchors, message, &validation);
        assert_true((keyring != NULL) == (validation.fault == REASON_NONE));
    } else {
        validate_answer(&validator, keyring, message, &validation);
    }
}

int validating_begin(void **state)
{
    (void)state;
    validator = (struct validator){.now = SIGNING_TIME};
    zone_key = signer_new(13, KSK, 0);
    anchor_at(&zone_key);
    reply_with_keys(&zone_key, "");
    judge();
    return keyring == NULL;
}

int validating_end(void **state)
{
    (void)state;
    validation_free(&validation);
    reply_free(&reply);
    records_free(&anchors);
    keyring_free(keyring);
    keyring = NULL;
    signer_free(&zone_key);
    return 0;
}
