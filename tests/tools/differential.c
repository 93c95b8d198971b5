/* Has csyncd's validator and libunbound judge the same answers, for test_differential.py.
 *
 * Usage: differential ADDRESS@PORT. Each line of input is a JSON object: the `zone` and its `ds`
 * records as text, a question's `name` and `type`, and the replies `keys` and `answer` in
 * hexadecimal. It gets a line with both judgements. libunbound asks the given server and no other,
 * and that server must replay these same replies. */
#include <jansson.h>
#include <openssl/crypto.h>
#include <stdio.h>
#include <string.h>
#include <unbound.h>

#include "csyncd/dnssec/validate.h"
#include "csyncd/util/clock.h"

static void require(bool done, const char *what)
{
    if (!done) {
        fprintf(stderr, "differential: %s\n", what);
        abort();
    }
}

static uint8_t *from_hex(const json_t *text, size_t *size)
{
    long length = 0;
    uint8_t *bytes = mem_checked(OPENSSL_hexstr2buf(json_string_value(text), &length));
    *size = (size_t)length;
    return bytes;
}

static json_t *describe(const struct validation *validation)
{
    static const char *const KINDS[] = {"data", "no-data", "no-name", "alias"};
    if (validation->fault != REASON_NONE) {
        return json_pack("{ss ss}", "status", reason_name(validation->fault), "cause",
                         validation->cause.text);
    }
    json_t *data = json_array();
    FOR_EACH (rr, &validation->set) {
        char *hex = OPENSSL_buf2hexstr((*rr)->data, (*rr)->size);
        json_array_append_new(data, json_string(hex));
        OPENSSL_free(hex);
    }
    return json_pack("{ss ss so}", "status", "secure", "kind",
                     validation->unsigned_cut ? "unsigned-cut" : KINDS[validation->kind], "data",
                     data);
}

static json_t *ask_csyncd(const json_t *input, const struct name *zone)
{
    struct records ds = {0};
    const json_t *texts = json_object_get(input, "ds");
    for (size_t i = 0; i < json_array_size(texts); i++) {
        struct record record;
        require(record_parse(&record, zone, "DS", 0, json_string_value(json_array_get(texts, i))),
                "bad DS");
        records_add(&ds, &record);
    }
    struct validator validator = {.now = clock_seconds(), .allow_sha1 = true};
    struct validation validation = {.fault = REASON_MALFORMED};
    struct keyring *keyring = NULL;
    struct message message;
    size_t size = 0;
    uint8_t *wire = from_hex(json_object_get(input, "keys"), &size);
    if (message_parse(&message, wire, size, &validation.cause)) {
        keyring = validate_keys(&validator, &ds, &message, &validation);
        validation_free(&validation);
    }
    message_free(&message);
    OPENSSL_free(wire);

    wire = from_hex(json_object_get(input, "answer"), &size);
    if (keyring != NULL) {
        validation.fault = REASON_MALFORMED;
        if (message_parse(&message, wire, size, &validation.cause)) {
            validate_answer(&validator, keyring, &message, &validation);
        }
    }
    json_t *judgement = describe(&validation);
    validation_free(&validation);
    message_free(&message);
    OPENSSL_free(wire);
    keyring_free(keyring);
    records_free(&ds);
    return judgement;
}

/* A new context each time, so that nothing comes from a cache. */
static struct ub_ctx *new_resolver(const char *server)
{
    static const char *const OPTIONS[][2] = {
        {"tcp-upstream:", "yes"},
        {"do-ip6:", "no"},
        {"do-not-query-localhost:", "no"},
        {"qname-minimisation:", "no"},
        {"aggressive-nsec:", "no"},
        {"trust-anchor-signaling:", "no"},
        {"val-max-restart:", "0"},
        {"outbound-msg-retry:", "1"},
        {"unknown-server-time-limit:", "10000"},
        {"infra-cache-min-rtt:", "10000"},
    };
    struct ub_ctx *resolver = mem_checked(ub_ctx_create());
    for (size_t i = 0; i < COUNT_OF(OPTIONS); i++) {
        require(ub_ctx_set_option(resolver, OPTIONS[i][0], OPTIONS[i][1]) == 0, OPTIONS[i][0]);
    }
    ub_ctx_debugout(resolver, NULL);
    require(ub_ctx_set_fwd(resolver, server) == 0, "bad server");
    return resolver;
}

static json_t *ask_unbound(const json_t *input, const struct name *zone, const char *server)
{
    struct ub_ctx *resolver = new_resolver(server);
    const json_t *texts = json_object_get(input, "ds");
    for (size_t i = 0; i < json_array_size(texts); i++) {
        char *anchor =
            mem_format("%s DS %s", NAME_TEXT(zone), json_string_value(json_array_get(texts, i)));
        require(ub_ctx_add_ta(resolver, anchor) == 0, "bad anchor");
        free(anchor);
    }
    struct ub_result *result = NULL;
    require(ub_resolve(resolver, json_string_value(json_object_get(input, "name")),
                       (int)json_integer_value(json_object_get(input, "type")), CLASS_IN,
                       &result) == 0,
            "libunbound failed");
    const char *status = result->secure                    ? "secure"
                         : result->bogus                   ? "bogus"
                         : result->rcode == RCODE_SERVFAIL ? "failed"
                                                           : "insecure";
    json_t *judgement = json_pack("{ss ss?}", "status", status, "cause", result->why_bogus);
    ub_resolve_free(result);
    ub_ctx_delete(resolver);
    return judgement;
}

int main(int argc, char **argv)
{
    require(argc == 2, "usage: differential ADDRESS@PORT");
    char *line = NULL;
    size_t capacity = 0;
    while (getline(&line, &capacity, stdin) > 0) {
        json_t *input = json_loads(line, 0, NULL);
        struct name zone;
        require(name_parse(&zone, json_string_value(json_object_get(input, "zone"))), "bad input");
        json_t *output = json_pack("{so so}", "ours", ask_csyncd(input, &zone), "unbound",
                                   ask_unbound(input, &zone, argv[1]));
        json_dumpf(output, stdout, JSON_COMPACT);
        putchar('\n');
        fflush(stdout);
        json_decref(output);
        json_decref(input);
    }
    free(line);
    return 0;
}
