/* A NOTIFY message, its reply, and the error report that it may ask for. */
#include "csyncd/service/notify/message.h"
#include "tests/fuzz/fuzz.h"

#define MAX_REPLY_GROWTH 6

static void check_reply(const struct notification *notification, size_t request_size)
{
    struct buffer reply = {0};
    notification_reply(notification, &reply);
    REQUIRE((reply.size == 0) == (notification->status == NOTIFY_DISCARDED));
    REQUIRE(reply.size <= request_size + MAX_REPLY_GROWTH);
    if (reply.size > 0) {
        struct message message;
        struct error error;
        REQUIRE(message_parse(&message, reply.data, reply.size, &error));
        REQUIRE(notification_read(reply.data, reply.size).status == NOTIFY_DISCARDED);
        message_free(&message);
    }
    buffer_free(&reply);
}

static bool reports(const struct notification *notification)
{
    struct name host = fuzz_name("ns.test.");
    struct record ns = record_of_ns(&notification->child, &host, 0);
    struct name report;
    if (!notification_may_report(notification, &(struct records){&ns, 1}) ||
        !notification_report_name(notification, notification->id, &report)) {
        return false;
    }
    REQUIRE(name_is_below(&report, &host));
    return true;
}

const char *fuzz_target(struct input input)
{
    struct notification notification = notification_read(input.data, input.size);
    check_reply(&notification, input.size);
    if (notification.status != NOTIFY_VALID) {
        return "refused";
    }
    notification.status = NOTIFY_LIMITED;
    check_reply(&notification, input.size);
    notification.status = NOTIFY_NO_CHILD;
    check_reply(&notification, input.size);
    return reports(&notification) ? "reported" : "valid";
}
