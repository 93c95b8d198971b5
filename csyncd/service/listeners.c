/* Binding the configured sockets, and loading the TLS files. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/service/http_server.h"
#include "csyncd/service/service.h"
#include "csyncd/util/textfile.h"

#define MAX_PEM_SIZE ((size_t)1024 * 1024)

static void set_option(int fd, int level, int option, bool on)
{
    setsockopt(fd, level, option, &(int){on}, sizeof(int));
}

/* -1 with errno set on failure. */
static int bind_socket(enum listener_kind kind, const struct endpoint *endpoint, bool beside_own)
{
    bool ipv6 = endpoint->address.size == IPV6_SIZE;
    bool udp = kind == LISTENER_NOTIFY_UDP;
    int fd = socket(ipv6 ? AF_INET6 : AF_INET,
                    (udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return -1;
    }
    if (ipv6) {
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, true);
    }
    if (udp) {
        set_option(fd, ipv6 ? IPPROTO_IPV6 : IPPROTO_IP, ipv6 ? IPV6_RECVPKTINFO : IP_PKTINFO,
                   true);
    } else {
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, true);
    }
    set_option(fd, SOL_SOCKET, SO_REUSEPORT, beside_own);
    struct sockaddr_storage address;
    socklen_t size = endpoint_to_socket(endpoint, &address);
    if (bind(fd, (struct sockaddr *)&address, size) != 0 || (!udp && listen(fd, SOMAXCONN) != 0)) {
        int fault = errno;
        close(fd);
        errno = fault;
        return -1;
    }
    set_option(fd, SOL_SOCKET, SO_REUSEPORT, false);
    return fd;
}

static bool is_in_the_way(const struct listener *old, enum listener_kind kind,
                          const struct endpoint *endpoint)
{
    return (old->kind == LISTENER_NOTIFY_UDP) == (kind == LISTENER_NOTIFY_UDP) &&
           endpoint_overlaps(&old->endpoint, endpoint);
}

/* The old sockets stay open, in case the reload fails. So for the moment of binding, those in the
 * way, as in a move from 127.0.0.1 to 0.0.0.0, share their port. */
static int share_or_bind(enum listener_kind kind, const struct endpoint *endpoint,
                         const struct listeners *previous)
{
    if (previous == NULL) {
        return bind_socket(kind, endpoint, false);
    }
    bool beside_own = false;
    FOR_EACH (old, &previous->sockets) {
        if (is_in_the_way(old, kind, endpoint)) {
            if (endpoint_equal(&old->endpoint, endpoint)) {
                return fcntl(old->fd, F_DUPFD_CLOEXEC, 0);
            }
            set_option(old->fd, SOL_SOCKET, SO_REUSEPORT, true);
            beside_own = true;
        }
    }
    int fd = bind_socket(kind, endpoint, beside_own);
    int fault = errno;
    FOR_EACH (old, &previous->sockets) {
        set_option(old->fd, SOL_SOCKET, SO_REUSEPORT, false);
    }
    errno = fault;
    return fd;
}

static bool add_all(struct listeners *listeners, enum listener_kind kind,
                    const struct endpoints *endpoints, const struct listeners *previous,
                    struct error *error)
{
    static const char *const PURPOSES[] = {
        [LISTENER_HTTP] = "HTTP",
        [LISTENER_NOTIFY_UDP] = "NOTIFY over UDP",
        [LISTENER_NOTIFY_TCP] = "NOTIFY over TCP",
    };
    FOR_EACH (endpoint, endpoints) {
        int fd = share_or_bind(kind, endpoint, previous);
        if (fd < 0) {
            const char *cause = strerror(errno);
            return error_set(error, "cannot listen on %s for %s: %s", ENDPOINT_TEXT(endpoint),
                             PURPOSES[kind], cause);
        }
        *LIST_ADD(&listeners->sockets) = (struct listener){kind, *endpoint, fd};
    }
    return true;
}

/* Two that overlap could be bound by a reload, and then stop the next start. */
static bool check_apart(const struct config *config, struct error *error)
{
    struct endpoints all = {0};
    FOR_EACH (endpoint, &config->http.listen) {
        *LIST_ADD(&all) = *endpoint;
    }
    FOR_EACH (endpoint, &config->notify.listen) {
        *LIST_ADD(&all) = *endpoint;
    }
    bool apart = true;
    for (size_t i = 0; i < all.count; i++) {
        for (size_t earlier = 0; apart && earlier < i; earlier++) {
            apart = !endpoint_overlaps(&all.items[earlier], &all.items[i]) ||
                    error_set(error, "cannot listen on both %s and %s, which overlap",
                              ENDPOINT_TEXT(&all.items[earlier]), ENDPOINT_TEXT(&all.items[i]));
        }
    }
    free(all.items);
    return apart;
}

static char *read_pem(const char *path, struct error *error)
{
    struct textfile file;
    if (!textfile_open(&file, path, error)) {
        return NULL;
    }
    char *text = textfile_rest(&file, MAX_PEM_SIZE, error);
    textfile_close(&file);
    return text;
}

static bool load_tls(struct listeners *listeners, const struct http_config *http,
                     struct error *error)
{
    if (http->tls_cert_file == NULL) {
        return true;
    }
    const char *key_file = http->tls_key_file != NULL ? http->tls_key_file : http->tls_cert_file;
    textfile_warn_if_public(key_file);
    listeners->certificate = read_pem(http->tls_cert_file, error);
    listeners->key = listeners->certificate != NULL ? read_pem(key_file, error) : NULL;
    return listeners->key != NULL &&
           (http_server_takes_tls(listeners) ||
            error_set(error, "%s and %s are not a PEM certificate and its unencrypted key",
                      http->tls_cert_file, key_file));
}

struct listeners *listeners_open(const struct config *config, const struct listeners *previous,
                                 struct error *error)
{
    struct listeners *listeners = mem_alloc(sizeof(*listeners));
    if (!check_apart(config, error) || !load_tls(listeners, &config->http, error) ||
        !add_all(listeners, LISTENER_HTTP, &config->http.listen, previous, error) ||
        !add_all(listeners, LISTENER_NOTIFY_UDP, &config->notify.listen, previous, error) ||
        !add_all(listeners, LISTENER_NOTIFY_TCP, &config->notify.listen, previous, error)) {
        listeners_close(listeners);
        return NULL;
    }
    return listeners;
}

bool listeners_check(const struct config *config, struct error *error)
{
    struct listeners *listeners = mem_alloc(sizeof(*listeners));
    bool usable = check_apart(config, error) && load_tls(listeners, &config->http, error);
    listeners_close(listeners);
    return usable;
}

void listeners_close(struct listeners *listeners)
{
    if (listeners == NULL) {
        return;
    }
    FOR_EACH (listener, &listeners->sockets) {
        close(listener->fd);
    }
    free(listeners->sockets.items);
    secret_free(listeners->certificate);
    secret_free(listeners->key);
    free(listeners);
}
