/* Names, addresses, serials and the CSYNC record. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "policy/model/serial.h"
#include "tests/unit/made_up.h"

static void names_compare_by_label_and_without_case(void **state)
{
    (void)state;
    assert_true(name_equal(NAME("Shop.EXAMPLE"), NAME("shop.example.")));
    assert_true(name_is_within(NAME("NS.shop.example"), NAME("shop.example")));
    assert_true(name_is_within(NAME("shop.example"), NAME("shop.example")));
    assert_false(name_is_below(NAME("SHOP.example"), NAME("shop.example")));
    assert_false(name_is_within(NAME("ns.myshop.example"), NAME("shop.example")));
    /* This label ends in the bytes with which the wire form of the other name starts. */
    assert_false(name_is_within(NAME("a\\004shop.example"), NAME("shop.example")));
    assert_false(name_is_within(NAME("ns\\.shop.example"), NAME("shop.example")));
    assert_true(name_is_below(NAME("example"), NAME(".")));
}

static void names_sort_canonically(void **state)
{
    (void)state;
    static const char *const SORTED[] = {
        ".",      "test",         "a.test",   "long.a.test",  "Z.a.test",
        "z.test", "\\001.z.test", "*.z.test", "\\200.z.test", "zz.test"};
    for (size_t i = 1; i < COUNT_OF(SORTED); i++) {
        assert_true(name_compare(NAME(SORTED[i - 1]), NAME(SORTED[i])) < 0);
        assert_true(name_compare(NAME(SORTED[i]), NAME(SORTED[i - 1])) > 0);
    }
}

static void any_byte_in_a_label_stays_text(void **state)
{
    (void)state;
    assert_string_equal(NAME_TEXT(NAME("<b>\\\"\\010.x")), "\\060b\\062\\034\\010.x.");
    for (unsigned byte = 0; byte < 256; byte++) {
        struct name name;
        assert_true(name_from_wire(&name, (const uint8_t[]){2, 'a', (uint8_t)byte, 0}, 4));
        assert_true(name_equal(&name, NAME(NAME_TEXT(&name))));
    }
}

static void host_names(void **state)
{
    (void)state;
    static const char *const BAD[] = {".",         "_x.example",      "-a.example", "a-.example",
                                      "*.example", "a\\032b.example", "192.0.2.1"};
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        assert_false(name_is_host(NAME(BAD[i])));
    }
    assert_true(name_is_host(NAME("1.xn--tpiline-5wa.example")));
}

static bool is_public(const char *text)
{
    struct address address;
    assert_true(address_parse(&address, text));
    return address_is_public(&address);
}

static void the_guard_knows_special_addresses_to_their_edges(void **state)
{
    (void)state;
    static const char *const SPECIAL[] = {"0.0.0.0",
                                          "10.255.255.255",
                                          "100.64.0.0",
                                          "100.127.255.255",
                                          "127.0.0.1",
                                          "169.254.1.1",
                                          "172.16.0.0",
                                          "172.31.255.255",
                                          "192.0.0.8",
                                          "192.0.2.1",
                                          "192.168.0.1",
                                          "198.19.255.255",
                                          "198.51.100.1",
                                          "203.0.113.1",
                                          "224.0.0.1",
                                          "255.255.255.255",
                                          "::",
                                          "::1",
                                          "::ffff:10.0.0.1",
                                          "64:ff9b::a00:1",
                                          "2001::1",
                                          "2001:db8::1",
                                          "2002:a00:1::",
                                          "3fff::1",
                                          "fc00::1",
                                          "fe80::1",
                                          "ff02::1"};
    static const char *const PUBLIC[] = {
        "9.255.255.255", "11.0.0.0",   "100.63.255.255",  "100.128.0.0", "172.15.255.255",
        "172.32.0.0",    "198.20.0.0", "223.255.255.255", "2001:200::1", "2a00::1"};
    for (size_t i = 0; i < COUNT_OF(SPECIAL); i++) {
        assert_false(is_public(SPECIAL[i]));
    }
    for (size_t i = 0; i < COUNT_OF(PUBLIC); i++) {
        assert_true(is_public(PUBLIC[i]));
    }
}

static void serials_compare_across_the_wrap(void **state)
{
    (void)state;
    assert_true(serial_less(UINT32_MAX, 1));
    assert_false(serial_less(1, UINT32_MAX));
    assert_false(serial_less(5, 5));
    assert_false(serial_less(0x7fffffff, 0));
    assert_true(serial_less(0x80000000, 0));
    assert_true(serial_less(0, 0x80000000));
}

#define DECODE(csync, ...)                                                                         \
    csync_decode(csync, (const uint8_t[]){0, 0, 0, 66, __VA_ARGS__},                               \
                 sizeof((const uint8_t[]){0, 0, 0, 66, __VA_ARGS__}), (char[MAX_CAUSE]){0})

static void csync_records_are_decoded_strictly(void **state)
{
    (void)state;
    struct csync csync;
    assert_int_equal(DECODE(&csync, 0, 3, 0, 4, 0x60, 0, 0, 8), REASON_NONE);
    assert_string_equal(CSYNC_TEXT(&csync), "66 3 A NS AAAA");
    assert_int_equal(DECODE(&csync, 0, 1), REASON_NONE);
    assert_true(csync_is_empty(&csync));
    for (unsigned flag = 4; flag <= 0x8000; flag *= 2) {
        assert_int_equal(DECODE(&csync, flag >> 8, (flag & 0xff) | 1, 0, 1, 0x20),
                         REASON_UNKNOWN_FLAG);
    }
    assert_int_equal(DECODE(&csync, 0, 1, 0, 3, 0x60, 0, 0x80), REASON_UNSUPPORTED_TYPE);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 1, 0xa0), REASON_UNSUPPORTED_TYPE);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 1, 0x20, 1, 1, 0x20), REASON_UNSUPPORTED_TYPE);
    assert_int_equal(DECODE(&csync, 0), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 0), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 2, 0x20), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 2, 0x20, 0), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 1, 1, 0x20, 0, 1, 0x20), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 1, 0x20, 0, 1, 0x40), REASON_MALFORMED);
    assert_int_equal(DECODE(&csync, 0, 1, 0, 33, [40] = 1), REASON_MALFORMED);
}

static void records_are_sets_and_survive_packing(void **state)
{
    (void)state;
    struct records records =
        made_up_records("b.x AAAA 2001:DB8:0::1; X NS B.x; x NS b.x; b.x AAAA 2001:db8::1; " A_DS);
    assert_int_equal(records.count, 3);
    struct buffer packed = {0};
    FOR_EACH (record, &records) {
        record_pack(record, &packed);
    }
    for (size_t size = 0; size <= packed.size; size++) {
        struct records read = {0};
        struct record record;
        for (size_t offset = 0; record_unpack(&record, packed.data, size, &offset);) {
            records_add(&read, &record);
        }
        assert_int_equal(records_equal(&read, &records), size == packed.size);
        records_free(&read);
    }
    buffer_free(&packed);
    records_free(&records);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_compare_by_label_and_without_case),
        cmocka_unit_test(names_sort_canonically),
        cmocka_unit_test(any_byte_in_a_label_stays_text),
        cmocka_unit_test(host_names),
        cmocka_unit_test(the_guard_knows_special_addresses_to_their_edges),
        cmocka_unit_test(serials_compare_across_the_wrap),
        cmocka_unit_test(csync_records_are_decoded_strictly),
        cmocka_unit_test(records_are_sets_and_survive_packing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
