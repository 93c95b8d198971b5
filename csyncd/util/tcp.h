/* TCP for threads that may block. Every wait ends at a deadline on the steady clock, or on cancel.
 * Errors give the cause alone, without the address. */
#pragma once

#include "csyncd/util/cancel.h"
#include "csyncd/util/endpoint.h"
#include "csyncd/util/error.h"

/* Binds a new socket to the one of `sources` that has its family, if any does. False with errno. */
bool tcp_bind_source(int fd, int family, const struct addresses *sources);

/* A connected non-blocking socket, which the caller closes, or -1. */
int tcp_connect(const struct endpoint *endpoint, const struct addresses *sources,
                const struct cancel *cancel, int64_t deadline, struct error *error);

/* Waits for poll(2) `events`. */
bool tcp_wait(int fd, short events, const struct cancel *cancel, int64_t deadline,
              struct error *error);

/* These move all `size` bytes or fail. */
bool tcp_send(int fd, const void *data, size_t size, const struct cancel *cancel, int64_t deadline,
              struct error *error);
bool tcp_receive(int fd, void *data, size_t size, const struct cancel *cancel, int64_t deadline,
                 struct error *error);

/* Whether the peer has neither closed the connection nor sent anything. Does not wait. */
bool tcp_is_quiet(int fd);

/* Whether this errno of socket() or connect() means that the host lacks descriptors or ports. */
bool tcp_is_shortage(int cause);
