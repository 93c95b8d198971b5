/* A blocking connection to one of a parent's primaries at a time. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/parent/primary/request.h"
#include "csyncd/util/cancel.h"

struct primary {
    const struct parent_config *parent;
    const struct cancel *cancel;
    const struct endpoint *server; /* the one in use */
    struct request request;        /* the caller builds it */
    bool reused;                   /* whether the last request went over an older connection */
    /* The rest is private. */
    int fd;
    int64_t last_heard;
    size_t first;
    int64_t first_until;
    struct buffer outgoing;
    uint8_t incoming[MAX_MESSAGE_SIZE];
};

/* Contacts nothing. Both arguments must outlive the connection. */
void primary_init(struct primary *primary, const struct parent_config *parent,
                  const struct cancel *cancel);

/* Turns to the server for attempt 0, 1, … and returns false when there are no more, or on cancel.
 * The order is the configured one, but for a while it starts at the one last passed to
 * primary_keep, so that a dead server does not cost every request a time-out. */
bool primary_choose(struct primary *primary, size_t attempt);
void primary_keep(struct primary *primary);

/* Signs and sends the request, over the open connection if that is still good. After a failure,
 * the server cannot have the whole request. */
bool primary_send(struct primary *primary, struct error *error);

/* The next message of the reply, as request_take_reply gives it, valid until the next call. It has
 * the parent's time-out to arrive whole. Anything but REPLY_AUTHENTIC ends the connection. */
enum reply primary_receive(struct primary *primary, struct message *reply, struct error *error);

/* Adds the cause to `failures`, which starts empty, under the name of the server in use. */
void primary_blame(const struct primary *primary, const struct error *cause,
                   struct error *failures);

void primary_disconnect(struct primary *primary);
void primary_free(struct primary *primary);
