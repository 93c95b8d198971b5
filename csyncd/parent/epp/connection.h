/* EPP's frames over TLS (RFC 5734). Calls block until a deadline on the steady clock. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/cancel.h"
#include "policy/base/buffer.h"

#define MAX_EPP_FRAME_SIZE ((size_t)1 << 20)

struct epp_connection;

/* Verifies the server's certificate and name. NULL on failure. `cancel` must outlive the
 * connection. */
struct epp_connection *epp_connection_open(const struct parent_config *parent,
                                           const struct tls_config *tls,
                                           const struct cancel *cancel, int64_t deadline,
                                           struct error *error);

/* After a failure of either, the connection can only be closed. */
bool epp_connection_send(struct epp_connection *connection, const struct buffer *xml,
                         int64_t deadline, struct error *error);
bool epp_connection_receive(struct epp_connection *connection, struct buffer *xml, int64_t deadline,
                            struct error *error);

/* For the logout, which frees one of the account's few sessions even when csyncd is stopping. */
void epp_connection_ignore_cancel(struct epp_connection *connection);

/* Takes NULL too. */
void epp_connection_close(struct epp_connection *connection);
