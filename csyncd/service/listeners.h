/* The sockets and TLS files behind service.h's listeners. */
#pragma once

#include "csyncd/service/service.h"

enum listener_kind {
    LISTENER_HTTP,
    LISTENER_NOTIFY_UDP,
    LISTENER_NOTIFY_TCP,
};

struct listener {
    enum listener_kind kind;
    struct endpoint endpoint;
    int fd; /* non-blocking */
};

struct listeners {
    LIST_OF(struct listener) sockets;
    char *certificate; /* PEM, or NULL without TLS */
    char *key;
};
