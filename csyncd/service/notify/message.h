/* NOTIFY(CSYNC) messages (RFC 1996, RFC 9859) and error reports (RFC 9567), without any I/O. */
#pragma once

#include "csyncd/dns/message.h"

#define MAX_NOTIFY_SIZE 4096

enum notify_status {
    NOTIFY_DISCARDED, /* gets no reply */
    NOTIFY_VALID,
    NOTIFY_MALFORMED,
    NOTIFY_BAD_VERSION,
    NOTIFY_UNSUPPORTED,
    /* These two are for the caller to find. */
    NOTIFY_LIMITED,
    NOTIFY_NO_CHILD,
};

struct notification {
    enum notify_status status;
    struct name child;
    struct name agent; /* of the Report-Channel option; of size 0 without one */
    /* The rest is what the reply repeats. */
    uint16_t id;
    uint16_t flags;
    bool has_edns;
    size_t question_size;
    uint8_t question[MAX_NAME_SIZE + 4];
};

struct notification notification_read(const uint8_t *wire, size_t size);

/* Appends the reply that the status calls for. It is at most six bytes longer than the request. */
void notification_reply(const struct notification *notification, struct buffer *reply);

/* Whether the agent domain is at or below an NS name of the child in `delegation`. */
bool notification_may_report(const struct notification *notification,
                             const struct records *delegation);

/* The name whose look-up reports this extended error. False if it would be too long. */
bool notification_report_name(const struct notification *notification, unsigned extended_error,
                              struct name *report);
