#include "csyncd/service/notify/message.h"

#include <string.h>

#define OPCODE_BITS 0x7800
#define RCODE_BADVERS 16
#define OPTION_HEADER_SIZE 4
#define OPTION_EXTENDED_ERROR 15
#define OPTION_REPORT_CHANNEL 18
#define UDP_PAYLOAD_SIZE 1232

/* RFC 8914. Its code 0, "other", is never sent here, so 0 stands for none. */
enum {
    EXTENDED_BLOCKED = 15,
    EXTENDED_NOT_AUTHORITATIVE = 20,
    EXTENDED_NOT_SUPPORTED = 21,
};

static const struct {
    uint16_t rcode;
    uint16_t extended_error;
} REPLIES[] = {
    [NOTIFY_VALID] = {RCODE_NOERROR, 0},
    [NOTIFY_MALFORMED] = {RCODE_FORMERR, 0},
    [NOTIFY_BAD_VERSION] = {RCODE_BADVERS, 0},
    [NOTIFY_UNSUPPORTED] = {RCODE_NOTIMP, EXTENDED_NOT_SUPPORTED},
    /* Acknowledged, so that the sender does not repeat it. */
    [NOTIFY_LIMITED] = {RCODE_NOERROR, EXTENDED_BLOCKED},
    [NOTIFY_NO_CHILD] = {RCODE_REFUSED, EXTENDED_NOT_AUTHORITATIVE},
};

/* message_parse has checked that the options fill the record exactly. */
static struct name find_agent(const struct rr *opt)
{
    for (size_t at = 0; at < opt->size;) {
        const uint8_t *option = opt->data + at;
        size_t size = read_u16(option + 2);
        struct name agent;
        if (read_u16(option) == OPTION_REPORT_CHANNEL &&
            name_from_wire(&agent, option + OPTION_HEADER_SIZE, size) && agent.size == size) {
            return agent;
        }
        at += OPTION_HEADER_SIZE + size;
    }
    return (struct name){0};
}

static bool names_several_children(const struct message *message)
{
    FOR_EACH (rr, &message->records) {
        if (rr->section == SECTION_ANSWER && !name_equal(&rr->owner, &message->question.name)) {
            return true;
        }
    }
    return message->question_count > 1;
}

/* The sender's letter case is kept. False if there is no question, or its name is compressed. */
static bool keep_question(struct notification *notification, const struct message *message)
{
    const uint8_t *start = message->wire + HEADER_SIZE;
    if (message->question_count == 0 ||
        !name_from_wire(&notification->child, start, message->size - HEADER_SIZE) ||
        !name_equal(&notification->child, &message->question.name)) {
        return false;
    }
    notification->question_size = notification->child.size + 4U;
    memcpy(notification->question, start, notification->question_size);
    return true;
}

static enum notify_status judge(struct notification *notification, const struct message *message)
{
    const struct rr *opt = message_find(message, SECTION_ADDITIONAL, NULL, TYPE_OPT);
    notification->has_edns = opt != NULL;
    if (!keep_question(notification, message)) {
        return NOTIFY_MALFORMED;
    }
    if (opt != NULL && (opt->ttl >> 16 & 0xff) != 0) {
        return NOTIFY_BAD_VERSION;
    }
    if (message->opcode == OPCODE_NOTIFY && names_several_children(message)) {
        return NOTIFY_DISCARDED;
    }
    if (message->opcode != OPCODE_NOTIFY || message->question.type != TYPE_CSYNC ||
        message->question_class != CLASS_IN) {
        return NOTIFY_UNSUPPORTED;
    }
    if (opt != NULL) {
        notification->agent = find_agent(opt);
    }
    return NOTIFY_VALID;
}

struct notification notification_read(const uint8_t *wire, size_t size)
{
    /* Answering a reply could start an endless exchange. */
    if (size < HEADER_SIZE || size > MAX_NOTIFY_SIZE || (read_u16(wire + 2) & FLAG_QR)) {
        return (struct notification){.status = NOTIFY_DISCARDED};
    }
    struct notification notification = {
        .status = NOTIFY_MALFORMED, .id = read_u16(wire), .flags = read_u16(wire + 2)};
    struct message message;
    struct error error;
    if (message_parse(&message, wire, size, &error)) {
        notification.status = judge(&notification, &message);
        message_free(&message);
    }
    return notification;
}

static void add_opt(struct buffer *reply, uint16_t rcode, uint16_t extended_error)
{
    buffer_add_u8(reply, 0);
    buffer_add_u16(reply, TYPE_OPT);
    buffer_add_u16(reply, UDP_PAYLOAD_SIZE);
    buffer_add_u32(reply, (uint32_t)(rcode >> 4) << 24);
    buffer_add_u16(reply, extended_error != 0 ? OPTION_HEADER_SIZE + 2 : 0);
    if (extended_error != 0) {
        buffer_add_u16(reply, OPTION_EXTENDED_ERROR);
        buffer_add_u16(reply, 2);
        buffer_add_u16(reply, extended_error);
    }
}

void notification_reply(const struct notification *notification, struct buffer *reply)
{
    if (notification->status == NOTIFY_DISCARDED) {
        return;
    }
    uint16_t rcode = REPLIES[notification->status].rcode;
    buffer_add_u16(reply, notification->id);
    buffer_add_u16(reply, FLAG_QR | (notification->flags & (OPCODE_BITS | FLAG_RD)) |
                              (rcode == RCODE_NOERROR ? FLAG_AA : 0) | (rcode & 0xf));
    buffer_add_u16(reply, notification->question_size > 0);
    buffer_add_u32(reply, 0);
    buffer_add_u16(reply, notification->has_edns);
    buffer_add(reply, notification->question, notification->question_size);
    if (notification->has_edns) {
        add_opt(reply, rcode, REPLIES[notification->status].extended_error);
    }
}

bool notification_may_report(const struct notification *notification,
                             const struct records *delegation)
{
    struct records servers = records_find(delegation, &notification->child, TYPE_NS);
    FOR_EACH (ns, &servers) {
        if (notification->agent.size != 0 && name_labels(&ns->target) > 0 &&
            name_is_within(&notification->agent, &ns->target)) {
            return true;
        }
    }
    return false;
}

bool notification_report_name(const struct notification *notification, unsigned extended_error,
                              struct name *report)
{
    char *text = mem_format("_er.%d.%s%u._er.%s", TYPE_CSYNC, NAME_TEXT(&notification->child),
                            extended_error, NAME_TEXT(&notification->agent));
    bool fits = name_parse(report, text);
    free(text);
    return fits;
}
