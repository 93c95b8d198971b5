#include <openssl/crypto.h>
#include <string.h>

#include "tests/unit/validating.h"

/* In hexadecimal. The question is for A.b. NS, whose labels start at bytes 0c and 0e. */
#define HEAD(answers, additional)                                                                  \
    "1234 8400 0001 " answers " 0000 " additional " 0141 0162 00 0002 0001"
#define ONE HEAD("0001", "0000")
#define RR(type, size) " c00c " type " 0001 0000012c " size " "
#define OPT " 00 0029 04d0 01008000 "
#define TSIG " 016b00 00fa 00ff 00000000 0001 00"

static uint8_t *wire;
static struct message message;
static struct error error;

/* The wire has no spare byte, so that a sanitizer sees any read past its end. */
static bool parse_bytes(const uint8_t *bytes, size_t size)
{
    uint8_t *copy = mem_copy(bytes, size);
    message_free(&message);
    free(wire);
    wire = copy;
    return message_parse(&message, wire, size, &error);
}

static bool parse(const char *hex)
{
    uint8_t bytes[512];
    size_t size = 0;
    assert_true(OPENSSL_hexstr2buf_ex(bytes, sizeof(bytes), &size, hex, ' '));
    return parse_bytes(bytes, size);
}

#define SAMPLE                                                                                     \
    HEAD("0005", "0002")                                                                           \
    RR("0002", "0004")                                                                             \
    "014e c00e" RR(                                                                                \
        "0006", "0018") "c00c c021 00000007 00000000 00000000 "                                    \
                        "00000000 00000000" RR("002f", "0006") "014e00 000140" RR(                 \
                            "000f", "0004") "0001 c00c" RR("ff00", "0002") "c00c" OPT              \
                                                                           "0004 000a 0000" TSIG

static void data_comes_out_canonical(void **state)
{
    (void)state;
    assert_true(parse(SAMPLE));
    assert_int_equal(message.id, 0x1234);
    assert_string_equal(rcode_name(message.rcode), "BADVERS");
    assert_string_equal(NAME_TEXT(&message.question.name), "a.b.");
    const struct rr *rr = message.records.items;
    struct record record;
    assert_true(rr_to_record(&rr[0], &record));
    assert_string_equal(RECORD_DATA_TEXT(&record), "n.b.");
    assert_memory_equal(rr[1].data, "\1a\1b\0\1n\1b", 10);
    assert_int_equal(rr_soa_serial(&rr[1]), 7);
    assert_memory_equal(rr[2].data, "\1N", 3);
    assert_memory_equal(rr[3].data, "\0\1\1a\1b", 7);
    assert_memory_equal(rr[4].data, "\xc0\x0c", 2);
    assert_int_equal(message_find(&message, SECTION_ADDITIONAL, NULL, TYPE_TSIG)->offset,
                     message.size - 14);
    assert_null(message_find(&message, SECTION_AUTHORITY, NULL, TYPE_NS));
    assert_null(message_find(&message, SECTION_ANSWER, &NAME_ROOT, TYPE_NS));
}

static void bad_framing_is_refused(void **state)
{
    (void)state;
    static const char *const CASES[][2] = {
        {"1234 8400 0000 0000 0000 00", "cannot be 11 bytes"},
        {HEAD("0000", "0000") "00", "1 bytes follow"},
        {HEAD("ffff", "0000"), "too short for its 65535"},
        {ONE "c015 0001 0001 00000000 0000", "badly compressed"},
        {ONE "0161 c015 0001 0001 00000000 0000", "badly compressed"},
        {ONE "c017 0001 0001 00000000 0000", "badly compressed"},
        {ONE "c004 0001 0001 00000000 0000", "badly compressed"},
        {ONE "4000 0001 0001 00000000 0000", "badly compressed"},
        {ONE RR("0001", "0005") "01020304", "ends inside the A record"},
        {ONE RR("0001", "0000"), "does not fit"},
        {ONE RR("0001", "0005") "0102030405", "does not fit"},
        {ONE RR("001c", "0004") "01020304", "does not fit"},
        {ONE RR("0002", "0003") "c00c 00", "does not fit"},
        {ONE RR("0005", "0002") "0161 00", "does not fit"},
        {ONE RR("0027", "0001") "c0 0c", "does not fit"},
        {ONE RR("0006", "0008") "c00c c00c 00000001", "does not fit"},
        {ONE RR("002b", "0004") "0001 0d 02", "does not fit"},
        {ONE RR("0030", "0004") "0101 03 0d", "does not fit"},
        {ONE RR("002e", "0013") "0001 0d 02 00000000 00000000 00000000 0001 00", "does not fit"},
        {ONE RR("002f", "0000"), "does not fit"},
        {ONE RR("0032", "0006") "01 00 0000 01 aa", "does not fit"},
        {ONE RR("0032", "0007") "01 00 0000 00 14 aa", "does not fit"},
        {ONE OPT "0000", "out of place"},
        {HEAD("0000", "0002") OPT "0000" OPT "0000", "repeated"},
        {HEAD("0000", "0001") OPT "0004 000a 0001", "option is cut short"},
        {HEAD("0000", "0002") TSIG TSIG, "not the last"},
    };
    for (size_t i = 0; i < COUNT_OF(CASES); i++) {
        if (parse(CASES[i][0]) || strstr(error.text, CASES[i][1]) == NULL) {
            fail_msg("%s: %s", CASES[i][0], error.text);
        }
    }
}

static void names_end_at_255_bytes(void **state)
{
    (void)state;
    for (uint8_t last = 61; last <= 62; last++) {
        uint8_t bytes[300] = {[5] = 1, [12] = 63, [76] = 63, [140] = 63, [204] = last};
        assert_int_equal(parse_bytes(bytes, 204 + 1 + last + 1 + 4U), last == 61);
    }
}

static void updates_and_foreign_types_pass(void **state)
{
    (void)state;
    assert_true(parse(HEAD("0002", "0000") "c00c 0006 00ff 00000000 0000"
                                           "c00c 0002 00fe 00000000 0000"));
    assert_null(message_find(&message, SECTION_ANSWER, NULL, TYPE_SOA));
    assert_true(parse(HEAD("0003", "0000") RR("003e", "0001") "ff" RR("000e", "0003") "c00c ff" RR(
        "0002", "0002") "c00e"));
    assert_memory_equal(message.records.items[1].data, "\xc0\x0c\xff", 3);
    assert_memory_equal(message.records.items[2].data, "\1b", 3);
    assert_true(parse("0000 8400 0000 0001 0000 0000 00 0001 0001 00000000 0004 01020304"));
}

static void a_reply_must_match_its_query(void **state)
{
    (void)state;
    struct question question = {.type = TYPE_CSYNC};
    assert_true(name_parse(&question.name, "a"));
    uint8_t query[MAX_QUERY_SIZE];
    size_t size = message_write_query(query, 0x1234, &question);
    assert_true(parse("1234 0000 0001 0000 0000 0001 016100 003e 0001 00 0029 04d0 00008000 0000"));
    assert_int_equal(size, message.size);
    assert_memory_equal(query, wire, size);

    /* A byte and its bits: none; QR, opcode, TC, name, type and class. */
    static const uint8_t FLIPS[][2] = {{0, 0},  {2, 0x80}, {2, 0x20}, {2, 2},
                                       {13, 2}, {16, 1},   {18, 2}};
    query[2] = 0x80;
    for (size_t i = 0; i < COUNT_OF(FLIPS); i++) {
        query[FLIPS[i][0]] ^= FLIPS[i][1];
        assert_true(parse_bytes(query, size));
        assert_int_equal(message_answers(&message, &question, &error), i == 0);
        query[FLIPS[i][0]] ^= FLIPS[i][1];
    }
    assert_true(parse("1234 8001 0000 0000 0000 0000"));
    assert_false(message_answers(&message, &question, &error));
    assert_non_null(strstr(error.text, "FORMERR"));
}

static void every_cut_and_changed_byte_is_survived(void **state)
{
    (void)state;
    assert_true(parse(SAMPLE));
    size_t size = message.size;
    uint8_t *sample = mem_copy(wire, size);
    for (size_t at = 0; at < size; at++) {
        assert_false(parse_bytes(sample, at));
        for (int step = 0; step < 256; step++) {
            sample[at]++;
            const struct rr *ns = parse_bytes(sample, size)
                                      ? message_find(&message, SECTION_ANSWER, NULL, TYPE_NS)
                                      : NULL;
            assert_true(ns == NULL || rr_to_record(ns, &(struct record){0}));
        }
    }
    free(sample);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(data_comes_out_canonical),
        cmocka_unit_test(bad_framing_is_refused),
        cmocka_unit_test(names_end_at_255_bytes),
        cmocka_unit_test(updates_and_foreign_types_pass),
        cmocka_unit_test(a_reply_must_match_its_query),
        cmocka_unit_test(every_cut_and_changed_byte_is_survived),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
