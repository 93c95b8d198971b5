/* The sockets and TLS files on which the service listens. */
#pragma once

#include "csyncd/util/endpoint.h"
#include "policy/base/mem.h"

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
