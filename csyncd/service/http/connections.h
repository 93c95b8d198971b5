/* Holds HTTP connections to their limits: how many, from whom, and for how long. The library's own
 * time-out starts again with every byte, so it would never end a client that drips them. */
#pragma once

#include "csyncd/config/config.h"

/* Connections past the limits that are kept for a moment, to be told why they are refused. */
#define MAX_REFUSED_CONNECTIONS 32

enum connection_phase {
    PHASE_NEW,     /* its first request has not arrived */
    PHASE_WORKING, /* the only one without a deadline */
    PHASE_SENDING,
    PHASE_KEPT, /* its next request has not arrived */
};

struct connections;
struct connection;

/* Starts a thread that shuts down overdue sockets. NULL on failure. */
struct connections *connections_new(const struct http_config *config, struct error *error);

/* All must have been removed. Takes NULL too. */
void connections_free(struct connections *connections);

/* NULL, with the socket shut down, if there is no room even to refuse it. The socket must stay
 * open until connection_remove. */
struct connection *connection_add(struct connections *connections, int fd,
                                  const struct address *peer);
void connection_remove(struct connection *connection);
bool connection_is_refused(const struct connection *connection);
void connection_enter(struct connection *connection, enum connection_phase phase);

/* Whether any is owed a response. */
bool connections_are_busy(struct connections *connections);

bool is_trusted_proxy(const struct http_config *config, const struct address *address);
