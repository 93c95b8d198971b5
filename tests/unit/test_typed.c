/* What people type, and text from outside on its way to them. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/endpoint.h"
#include "csyncd/util/idn.h"

static void names_may_be_typed_in_any_form(void **state)
{
    (void)state;
    static const char *const FORMS[] = {"täpiline.example", "TÄPILINE.Example.",
                                        " xn--tpiline-5wa.example\n", "XN--TPILINE-5WA.example",
                                        "ta\u0308piline.example"};
    struct name name;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(FORMS); i++) {
        assert_true(idn_parse(&name, FORMS[i], &error));
        assert_string_equal(NAME_TEXT(&name), "xn--tpiline-5wa.example.");
    }
    assert_true(idn_parse(&name, "faß.example", &error));
    assert_string_equal(NAME_TEXT(&name), "xn--fa-hia.example.");
    assert_false(idn_parse(&name, "", &error));
    assert_false(idn_parse(&name, "a..example", &error));
    assert_false(idn_parse(&name, "t\xe4piline.example", &error));
}

static void a_pasted_url_gives_its_host(void **state)
{
    (void)state;
    static const char *const GOOD[][2] = {
        {" HTTPS://www.Shop.example/login?next=//a.example\n", "www.shop.example."},
        {"https://bank.example:x@shop.example:8443#@club.example", "shop.example."},
        {"http://täpiline.example", "xn--tpiline-5wa.example."},
        {"0/25.2.0.192.in-addr.arpa", "0/25.2.0.192.in-addr.arpa."}};
    static const char *const BAD[] = {"https://", "https:///shop.example", "https://[::1]/",
                                      "https://bank.example\\@shop.example/"};
    struct name name;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(GOOD); i++) {
        assert_true(idn_parse_pasted(&name, GOOD[i][0], &error));
        assert_string_equal(NAME_TEXT(&name), GOOD[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        assert_false(idn_parse_pasted(&name, BAD[i], &error));
    }
}

static void durations_and_times(void **state)
{
    (void)state;
    int64_t value = 0;
    assert_true(duration_parse(&value, "1h30M"));
    assert_string_equal(DURATION_TEXT(value), "90m");
    static const char *const NO_DURATIONS[] = {
        "", "5", "s", "-1s", "1.5h", "1x", "99999999999999999999d"};
    for (size_t i = 0; i < COUNT_OF(NO_DURATIONS); i++) {
        assert_false(duration_parse(&value, NO_DURATIONS[i]));
    }
    assert_true(time_parse(&value, "2026-03-01T01:30:00.25+02:00"));
    assert_string_equal(TIME_TEXT(value), "2026-02-28T23:30:00Z");
    assert_true(time_parse(&value, "2040-01-02"));
    assert_string_equal(TIME_TEXT(value), "2040-01-02T00:00:00Z");
    assert_false(time_parse(&value, "2026-02-30"));
    assert_false(time_parse(&value, "01/02/2026"));
    assert_false(time_parse(&value, "2026-03-01 noon"));
}

static void endpoints(void **state)
{
    (void)state;
    static const char *const GOOD[][2] = {{"192.0.2.1", "192.0.2.1:53"},
                                          {"192.0.2.1:5300", "192.0.2.1:5300"},
                                          {"2001:db8::1:53", "[2001:db8::1:53]:53"},
                                          {"[2001:db8::1]:54", "[2001:db8::1]:54"}};
    static const char *const BAD[] = {
        "", "[", "192.0.2.1:", "192.0.2.1:0", "192.0.2.1:65536", "[::1]x", "host:53", "192.0.2"};
    struct endpoint endpoint;
    for (size_t i = 0; i < COUNT_OF(GOOD); i++) {
        assert_true(endpoint_parse(&endpoint, GOOD[i][0], DNS_PORT));
        assert_string_equal(ENDPOINT_TEXT(&endpoint), GOOD[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(BAD); i++) {
        assert_false(endpoint_parse(&endpoint, BAD[i], DNS_PORT));
    }
}

static void outside_text_cannot_steer_a_terminal(void **state)
{
    (void)state;
    struct error error;
    error_set(&error, "%s", "ä§\n\033[2J\xc2\x9b \xc0\xaf \xed\xa0\x80 \xe2\x80\xa8 \xe2\x82");
    assert_string_equal(error.text, "ä§?"
                                    "?[2J?? ?? ??? ??? ??");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(names_may_be_typed_in_any_form),
        cmocka_unit_test(a_pasted_url_gives_its_host),
        cmocka_unit_test(durations_and_times),
        cmocka_unit_test(endpoints),
        cmocka_unit_test(outside_text_cannot_steer_a_terminal),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
