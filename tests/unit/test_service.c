/* The parts of the service that need no socket. */
#include <string.h>

#include "csyncd/service/common/limiter.h"
#include "csyncd/service/console/html.h"
#include "csyncd/service/console/parts.h"
#include "csyncd/service/notify/message.h"
#include "tests/unit/scratch.h"

#define NOW 1000000

static void a_burst_is_allowed_and_then_the_rate(void **state)
{
    (void)state;
    struct limiter *limiter = limiter_new(20);
    for (int i = 0; i < 20; i++) {
        assert_int_equal(limiter_take(limiter, "a", 1, NOW), 0);
    }
    assert_int_equal(limiter_take(limiter, "a", 1, NOW), 3000);
    assert_int_equal(limiter_take(limiter, "b", 1, NOW), 0);
    assert_int_equal(limiter_take(limiter, "a", 1, NOW + 2999), 1);
    assert_int_equal(limiter_take(limiter, "a", 1, NOW + 3000), 0);
    assert_int_equal(limiter_take(limiter, "a", 1, NOW + 3000), 3000);
    limiter_free(limiter);
}

static void a_flood_of_keys_does_not_free_a_limited_one(void **state)
{
    (void)state;
    struct limiter *limiter = limiter_new(2);
    limiter_take(limiter, "a", 1, NOW);
    limiter_take(limiter, "a", 1, NOW);
    for (int key = 0; key < 200000; key++) {
        assert_int_equal(limiter_take(limiter, &key, sizeof(key), NOW), 0);
    }
    assert_int_equal(limiter_take(limiter, "a", 1, NOW), 30000);
    limiter_free(limiter);
}

static bool same_source(const char *first, const char *second)
{
    struct address a;
    struct address b;
    assert_true(address_parse(&a, first) && address_parse(&b, second));
    a = limiter_source(&a);
    b = limiter_source(&b);
    return address_equal(&a, &b);
}

static void ipv6_sources_count_by_prefix(void **state)
{
    (void)state;
    assert_true(same_source("2001:db8:0:100::1", "2001:db8:0:1ff::2"));
    assert_false(same_source("2001:db8:0:100::1", "2001:db8:0:200::1"));
    assert_false(same_source("198.51.100.1", "198.51.100.2"));
}

static void arguments_stay_text(void **state)
{
    (void)state;
    struct buffer out = {0};
    const char *volatile none = NULL;
    HTML(&out, "<p id=\"%s\">%s%d %" PRId64 "</p>", "\"'><&\n\xff%s", none, -1, INT64_MAX);
    part_count(&out, 5002030);
    assert_string_equal(buffer_text(&out),
                        "<p id=\"&#34;&#39;&#62;&#60;&#38;??%s\">-1 9223372036854775807</p>"
                        "5&#8239;002&#8239;030");
    buffer_free(&out);
}

static const uint8_t NOTIFY[] = "\x12\x34\x24\x00\0\1\0\0\0\0\0\1"
                                "\4Shop\7example\0\0\x3e\0\1"
                                "\0\0\x29\x04\xd0\0\0\0\0\0\x10"
                                "\0\x12\0\x0c\1a\3ns1\4test";

static void damaged_notifications_get_no_larger_reply(void **state)
{
    (void)state;
    assert_int_equal(notification_read(NOTIFY, sizeof(NOTIFY)).status, NOTIFY_VALID);
    for (size_t at = 0; at < sizeof(NOTIFY); at++) {
        assert_int_not_equal(notification_read(NOTIFY, at).status, NOTIFY_VALID);
        for (unsigned byte = 0; byte <= UINT8_MAX; byte++) {
            uint8_t *wire = mem_copy(NOTIFY, sizeof(NOTIFY));
            wire[at] = (uint8_t)byte;
            struct notification notification = notification_read(wire, sizeof(NOTIFY));
            struct buffer reply = {0};
            notification_reply(&notification, &reply);
            assert_true(reply.size <= sizeof(NOTIFY) + 6);
            struct message parsed = {0};
            struct error error;
            assert_true(reply.size == 0 || message_parse(&parsed, reply.data, reply.size, &error));
            message_free(&parsed);
            buffer_free(&reply);
            free(wire);
        }
    }
}

static bool may_report_with(const struct notification *notification, const char *server)
{
    struct record ns;
    assert_true(record_parse(&ns, &notification->child, "NS", 0, server));
    return notification_may_report(notification, &(struct records){&ns, 1});
}

static void reports_go_only_below_a_name_server(void **state)
{
    (void)state;
    struct notification notification = notification_read(NOTIFY, sizeof(NOTIFY));
    assert_true(may_report_with(&notification, "ns1.test"));
    assert_true(may_report_with(&notification, "a.ns1.test"));
    assert_false(may_report_with(&notification, "s1.test"));
    assert_false(may_report_with(&notification, "b.a.ns1.test"));
    assert_false(may_report_with(&notification, "."));

    struct name report;
    assert_true(notification_report_name(&notification, 6, &report));
    assert_string_equal(NAME_TEXT(&report), "_er.62.shop.example.6._er.a.ns1.test.");
    char label[MAX_LABEL_SIZE + 1] = {0};
    memset(label, 'x', MAX_LABEL_SIZE);
    char *longest = mem_format("%s.%s.%s.%.50s", label, label, label, label);
    assert_true(name_parse(&notification.agent, longest));
    assert_false(notification_report_name(&notification, 6, &report));
    free(longest);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_burst_is_allowed_and_then_the_rate),
        cmocka_unit_test(a_flood_of_keys_does_not_free_a_limited_one),
        cmocka_unit_test(ipv6_sources_count_by_prefix),
        cmocka_unit_test(arguments_stay_text),
        cmocka_unit_test(damaged_notifications_get_no_larger_reply),
        cmocka_unit_test(reports_go_only_below_a_name_server),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
