/* EPP's frames over TLS (RFC 5734). Calls block until a deadline on the steady clock. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/cancel.h"
#include "policy/buffer.h"

#define MAX_EPP_FRAME_SIZE ((size_t)1 << 20)

struct epp_link;

/* Verifies the server's certificate and name. NULL on failure. `cancel` must outlive the link. */
struct epp_link *epp_link_open(const struct parent_config *parent, const struct cancel *cancel,
                               int64_t deadline, struct error *error);

/* After a failure of either, the link can only be closed. */
bool epp_link_send(struct epp_link *link, const struct buffer *xml, int64_t deadline,
                   struct error *error);
bool epp_link_receive(struct epp_link *link, struct buffer *xml, int64_t deadline,
                      struct error *error);

/* For the logout, which frees one of the account's few sessions even when csyncd is stopping. */
void epp_link_ignore_cancel(struct epp_link *link);

/* Takes NULL too. */
void epp_link_close(struct epp_link *link);
