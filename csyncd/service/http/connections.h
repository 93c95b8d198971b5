/* Holds HTTP connections to their limits: how many, from whom, and for how long. The library's own
 * time-out starts again with every byte, so it would never end a client that drips them. */
#pragma once

#include "csyncd/config/config.h"
#include "db/tokens.h"

/* Only a request shows who is asking. So a connection past the configured limits waits in the
 * lobby, from which a token takes it to the reserve. Either serves it one request. */
#define MAX_IN_LOBBY 64
#define MAX_IN_RESERVE 64
#define MAX_IN_RESERVE_PER_TOKEN 8 /* unless it is the registry's own */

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

/* The socket must stay open until connection_remove. A full lobby makes room by ending the oldest
 * connection of the source that has the most there. */
struct connection *connection_add(struct connections *connections, int fd,
                                  const struct address *peer);
void connection_remove(struct connection *connection);

/* Takes it out of the lobby if there is room for the token, which has ROLE_NONE for a stranger.
 * False if it stays there. */
bool connection_admit(struct connection *connection, const struct db_token *token);

/* Whether it may be kept for another request. */
bool connection_is_within_limits(struct connection *connection);

void connection_enter(struct connection *connection, enum connection_phase phase);

/* Whether any is owed a response. */
bool connections_are_busy(struct connections *connections);

/* How far the role may fill the reserve. Children and registrars leave half. */
int64_t reserve_for(enum role role);

bool is_trusted_proxy(const struct http_config *config, const struct address *address);
