#include <string.h>

#include "csyncd/parent/primary/request.h"
#include "tests/unit/scratch.h"

#define SECRET "//9zZWNyZXQ="
#define KEY "hmac-sha256:k:" SECRET
#define NOW 1800000000

/* A query for example. SOA with ID 7 and its empty reply, as dnspython signs them at NOW. */
static const uint8_t REQUEST[] = {
    0x00, 0x07, 0x00, 0x00, 0x00, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x01, 0x07, 0x65, 0x78,
    0x61, 0x6d, 0x70, 0x6c, 0x65, 0x00, 0x00, 0x06, 0x00, 0x01, 0x01, 0x6b, 0x00, 0x00, 0xfa,
    0x00, 0xff, 0x00, 0x00, 0x00, 0x00, 0x00, 0x3d, 0x0b, 0x68, 0x6d, 0x61, 0x63, 0x2d, 0x73,
    0x68, 0x61, 0x32, 0x35, 0x36, 0x00, 0x00, 0x00, 0x6b, 0x49, 0xd2, 0x00, 0x01, 0x2c, 0x00,
    0x20, 0x5f, 0x90, 0xc7, 0xd6, 0xd8, 0x8d, 0x97, 0x5b, 0xab, 0xd9, 0x24, 0x96, 0x53, 0x2a,
    0x30, 0x2d, 0xcf, 0x53, 0x2e, 0xe3, 0x08, 0x47, 0x5a, 0x3a, 0x16, 0x63, 0x99, 0xa4, 0x0a,
    0x36, 0x66, 0x51, 0x00, 0x07, 0x00, 0x00, 0x00, 0x00};
static const uint8_t REPLY[] = {
    0x00, 0x07, 0x80, 0x00, 0x00, 0x01, 0x00, 0x00, 0x00, 0x00, 0x00, 0x01, 0x07, 0x65, 0x78,
    0x61, 0x6d, 0x70, 0x6c, 0x65, 0x00, 0x00, 0x06, 0x00, 0x01, 0x01, 0x6b, 0x00, 0x00, 0xfa,
    0x00, 0xff, 0x00, 0x00, 0x00, 0x00, 0x00, 0x3d, 0x0b, 0x68, 0x6d, 0x61, 0x63, 0x2d, 0x73,
    0x68, 0x61, 0x32, 0x35, 0x36, 0x00, 0x00, 0x00, 0x6b, 0x49, 0xd2, 0x00, 0x01, 0x2c, 0x00,
    0x20, 0x15, 0x95, 0x6b, 0x9b, 0x0e, 0xe4, 0xbf, 0x3c, 0x87, 0xc9, 0x3a, 0x71, 0xd3, 0x99,
    0x30, 0x94, 0x5d, 0x76, 0x6f, 0xd3, 0xda, 0x37, 0xf1, 0xc9, 0x66, 0x7d, 0xa4, 0xec, 0x6d,
    0x4b, 0xa9, 0xaf, 0x00, 0x07, 0x00, 0x00, 0x00, 0x00};

/* Offsets in both. */
#define DATA_SIZE_AT 36
#define MAC_SIZE_AT 59
#define MAC_END 93

static struct error error;

static struct tsig_key *read_key(const char *text)
{
    struct textfile file;
    textfile_open_memory(&file, "key", text, strlen(text));
    struct tsig_key *key = tsig_key_read(&file, &error);
    textfile_close(&file);
    return key;
}

static void every_form_gives_the_same_key(void **state)
{
    (void)state;
    static const char *const FORMS[] = {
        KEY,
        "\ufeff  HMAC-SHA256. : K. : " SECRET " \r\n\r\n",
        "key \"k\" {\n\talgorithm hmac-sha256;\n\tsecret \"" SECRET "\";\n};\n",
        "// a\n/* b\n*/ KEY k{Secret \" " SECRET "\";ALGORITHM \"Hmac-Sha256\";}; # c",
        "key k { secret \"//9z ZWNy ZXQ=\"; algorithm hmac-sha256; };",
        "# " KEY "\nkey:\n  - id: k\n    algorithm: hmac-sha256\n    secret: " SECRET "\n",
        "key:\r\n- secret: '" SECRET "'\r\n  id: \"k.\"\r\n  algorithm:\u00a0hmac-sha256",
        "key:\n\tname: \"k\"\n\talgorithm: hmac-sha256\n\tsecret: \"" SECRET "\"\n",
        "key k { algorithm hmac-sha256; secret \"" SECRET "\"; };\nupdate-policy { grant key "
        "zonesub ANY; };\nnsupdate -k <keyfile>\n",
        "k. hmac-sha256. " SECRET,
        "Create new TSIG key k hmac-sha256 " SECRET,
        "k:" SECRET ":hmac-sha256",
        "k. IN KEY 512 3 163 " SECRET,
    };
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        struct tsig_key *key = read_key(FORMS[i]);
        assert_string_equal(key != NULL ? NAME_TEXT(&key->name) : error.text, "k.");
        assert_string_equal(NAME_TEXT(&key->algorithm), "hmac-sha256.");
        assert_int_equal(key->secret_size, 8);
        assert_memory_equal(key->secret, "\xff\xffsecret", 8);
        tsig_key_free(key);
    }
}

static void a_bad_key_file_names_the_cause_and_not_the_secret(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"", "key: expected one TSIG key"},
        {"k:" SECRET, "key:1: expected one TSIG key"},
        {KEY "\n" KEY, "key:1: expected one TSIG key"},
        {"\nhmac-md5:k:" SECRET, "key:2: the algorithm must be"},
        {"hmac-sha256:" SECRET ":k", "key:1: the key's name is not"},
        {"hmac-sha256:k:9zZWNyZXQ", "key:1: the secret is not"},
        {"hmac-sha256:k:9zZWNy*Q", "key:1: the secret is not"},
        {"key k {\n algorithm hmac-sha1;\n secret \"\"; };", "key:3: the secret is not"},
        {"key k {\n secret “" SECRET "”; };", "key:2: there is a typographic quote"},
        {"key k {\n secret \"" SECRET "; };", "key:2: a quote is not closed"},
        {"key k {\n secret \"" SECRET "\"; };", "key: the key has no algorithm"},
        {"key k {\n secert \"" SECRET "\"; };", "key:2: expected the key's name, algorithm or"},
        {"key a { };\nkey b { };", "key:2: there is a second key"},
        {"key a { };\noptions { };\nkey b { };", "key:3: there is a second key"},
        {"k. IN KEY 512 3 157 AA==", "key:1: the algorithm must be"},
        {"Private-key-format: v1.3\nAlgorithm: 163\nKey: " SECRET, "key:1: a .private file lacks"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        assert_null(read_key(CASES[i][0]));
        assert_mentions(error.text, CASES[i][1]);
        assert_null(strcasestr(error.text, "9zZWNy"));
    }
}

static enum reply take(const uint8_t *wire, size_t size, int64_t now)
{
    struct tsig_key *key = read_key(KEY);
    struct request request = {0};
    struct buffer sent = {0};
    struct name zone;
    assert_true(name_parse(&zone, "example"));
    request_start(&request, OPCODE_QUERY, &zone, TYPE_SOA);
    request_sign(&request, key, 7, NOW, &sent);
    assert_int_equal(sent.size, sizeof(REQUEST));
    assert_memory_equal(sent.data, REQUEST, sizeof(REQUEST));

    struct message message;
    enum reply reply = request_take_reply(&request, wire, size, now, &message, &error);
    message_free(&message);
    buffer_free(&sent);
    request_release(&request);
    tsig_key_free(key);
    return reply;
}

static void a_reply_is_good_within_its_fudge(void **state)
{
    (void)state;
    assert_int_equal(take(REPLY, sizeof(REPLY), NOW - 300), REPLY_AUTHENTIC);
    assert_int_equal(take(REPLY, sizeof(REPLY), NOW + 300), REPLY_AUTHENTIC);
    assert_int_equal(take(REPLY, sizeof(REPLY), NOW - 301), REPLY_INVALID);
    assert_int_equal(take(REPLY, sizeof(REPLY), NOW + 301), REPLY_INVALID);
    assert_mentions(error.text, "the server's clock is 301 seconds behind");
}

static void no_altered_reply_is_authentic(void **state)
{
    (void)state;
    uint8_t wire[sizeof(REPLY)];
    for (size_t at = 0; at < sizeof(REPLY); at++) {
        for (int bit = 0; bit < 8; bit++) {
            memcpy(wire, REPLY, sizeof(REPLY));
            wire[at] ^= 1 << bit;
            /* The TSIG record's two names are signed in lower case. */
            bool only_case =
                at > 25 && at < MAC_SIZE_AT - 8 && bit == 5 && REPLY[at] >= 'a' && REPLY[at] <= 'z';
            assert_int_equal(take(wire, sizeof(wire), NOW) == REPLY_AUTHENTIC, only_case);
        }
        assert_int_equal(take(REPLY, at, NOW), REPLY_INVALID);
    }
    assert_int_equal(take(REQUEST, sizeof(REQUEST), NOW), REPLY_INVALID);
}

static void a_truncated_mac_is_refused(void **state)
{
    (void)state;
    for (size_t cut = 1; cut <= 32; cut++) {
        uint8_t wire[sizeof(REPLY)];
        memcpy(wire, REPLY, MAC_END - cut);
        memcpy(wire + MAC_END - cut, REPLY + MAC_END, sizeof(REPLY) - MAC_END);
        write_u16(wire + DATA_SIZE_AT, (uint16_t)(read_u16(REPLY + DATA_SIZE_AT) - cut));
        write_u16(wire + MAC_SIZE_AT, (uint16_t)(32 - cut));
        assert_int_equal(take(wire, sizeof(wire) - cut, NOW), REPLY_INVALID);
        assert_mentions(error.text, "truncated");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_form_gives_the_same_key),
        cmocka_unit_test(a_bad_key_file_names_the_cause_and_not_the_secret),
        cmocka_unit_test(a_reply_is_good_within_its_fudge),
        cmocka_unit_test(no_altered_reply_is_authentic),
        cmocka_unit_test(a_truncated_mac_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
