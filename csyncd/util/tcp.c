#include "csyncd/util/tcp.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

bool tcp_wait(int fd, short events, const struct cancel *cancel, int64_t deadline,
              struct error *error)
{
    enum wait_end end = cancel_wait(cancel, fd, events, deadline);
    return end == WAIT_READY ||
           error_set(error, "%s", end == WAIT_TIMED_OUT ? "timed out" : "csyncd is stopping");
}

static bool establish(int fd, const struct endpoint *endpoint, const struct cancel *cancel,
                      int64_t deadline, struct error *error)
{
    struct sockaddr_storage address;
    socklen_t size = endpoint_to_socket(endpoint, &address);
    int fault = connect(fd, (struct sockaddr *)&address, size) == 0 ? 0 : errno;
    if (fault == EINPROGRESS) {
        if (!tcp_wait(fd, POLLOUT, cancel, deadline, error)) {
            return false;
        }
        size = sizeof(fault);
        getsockopt(fd, SOL_SOCKET, SO_ERROR, &fault, &size);
    }
    return fault == 0 || error_set(error, "%s", strerror(fault));
}

bool tcp_bind_source(int fd, int family, const struct addresses *sources)
{
    FOR_EACH (source, sources) {
        struct sockaddr_storage address;
        socklen_t size = endpoint_to_socket(&(struct endpoint){*source, 0}, &address);
        if (address.ss_family == family) {
            /* Otherwise all connections would share one range of ports. */
            setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){1}, sizeof(int));
            return bind(fd, (struct sockaddr *)&address, size) == 0;
        }
    }
    return true;
}

int tcp_connect(const struct endpoint *endpoint, const struct addresses *sources,
                const struct cancel *cancel, int64_t deadline, struct error *error)
{
    int family = endpoint->address.size == IPV4_SIZE ? AF_INET : AF_INET6;
    int fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        error_set(error, "cannot open a socket: %s", strerror(errno));
        return -1;
    }
    if (!tcp_bind_source(fd, family, sources)) {
        error_set(error, "cannot use the source-address: %s", strerror(errno));
        close(fd);
        return -1;
    }
    if (!establish(fd, endpoint, cancel, deadline, error)) {
        error_set(error, "cannot connect: %s", error->text);
        close(fd);
        return -1;
    }
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return fd;
}

/* Whether a call that has just failed is worth repeating, which it waits for. */
static bool may_go_on(int fd, short events, const struct cancel *cancel, int64_t deadline,
                      struct error *error)
{
    if (errno != EAGAIN && errno != EINTR) {
        return error_set(error, "%s", strerror(errno));
    }
    return tcp_wait(fd, events, cancel, deadline, error);
}

bool tcp_send(int fd, const void *data, size_t size, const struct cancel *cancel, int64_t deadline,
              struct error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = send(fd, (const char *)data + done, size - done, MSG_NOSIGNAL);
        if (count >= 0) {
            done += (size_t)count;
        } else if (!may_go_on(fd, POLLOUT, cancel, deadline, error)) {
            return false;
        }
    }
    return true;
}

bool tcp_receive(int fd, void *data, size_t size, const struct cancel *cancel, int64_t deadline,
                 struct error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t count = recv(fd, (char *)data + done, size - done, 0);
        if (count == 0) {
            return error_set(error, "the server closed the connection");
        }
        if (count > 0) {
            done += (size_t)count;
        } else if (!may_go_on(fd, POLLIN, cancel, deadline, error)) {
            return false;
        }
    }
    return true;
}

bool tcp_is_quiet(int fd)
{
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 0) == 0;
}

bool tcp_is_shortage(int cause)
{
    return cause == EMFILE || cause == ENFILE || cause == ENOBUFS || cause == ENOMEM ||
           cause == EAGAIN || cause == EADDRINUSE;
}
