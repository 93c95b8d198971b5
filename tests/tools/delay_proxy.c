/* For the benchmark: relays TCP to port 53 of the same address, and holds each answer back.
 *
 *   delay_proxy PORT MILLISECONDS [silent:]ADDRESS...
 *
 * A silent address accepts connections and never answers. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "csyncd/util/endpoint.h"
#include "policy/base/mem.h"

struct site {
    struct endpoint server;
    bool silent;
    const struct timeval *delay;
};

struct relay {
    const struct site *site;
    struct bufferevent *client; /* NULL once either side has closed */
    struct bufferevent *server;
    unsigned held;
};

struct held {
    struct relay *relay;
    struct evbuffer *bytes;
};

static void free_if_done(struct relay *relay)
{
    if (relay->client == NULL && relay->held == 0) {
        free(relay);
    }
}

static void on_due(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct held *held = context;
    if (held->relay->client != NULL) {
        bufferevent_write_buffer(held->relay->client, held->bytes);
    }
    held->relay->held--;
    free_if_done(held->relay);
    evbuffer_free(held->bytes);
    free(held);
}

static void on_answer(struct bufferevent *server, void *context)
{
    struct relay *relay = context;
    struct held *held = mem_copy(&(struct held){relay, evbuffer_new()}, sizeof(*held));
    bufferevent_read_buffer(server, held->bytes);
    relay->held++;
    event_base_once(bufferevent_get_base(server), -1, EV_TIMEOUT, on_due, held, relay->site->delay);
}

static void on_query(struct bufferevent *client, void *context)
{
    struct relay *relay = context;
    struct evbuffer *input = bufferevent_get_input(client);
    if (relay->site->silent) {
        evbuffer_drain(input, evbuffer_get_length(input));
    } else {
        bufferevent_write_buffer(relay->server, input);
    }
}

static void on_event(struct bufferevent *stream, short events, void *context)
{
    struct relay *relay = context;
    if (events & BEV_EVENT_CONNECTED) {
        setsockopt(bufferevent_getfd(stream), IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
        return;
    }
    bufferevent_free(relay->client);
    bufferevent_free(relay->server);
    relay->client = NULL;
    free_if_done(relay);
}

static void on_accept(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *from,
                      int size, void *site)
{
    (void)from;
    (void)size;
    struct event_base *base = evconnlistener_get_base(listener);
    struct relay *relay = mem_alloc(sizeof(*relay));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    relay->site = site;
    relay->client = bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE);
    relay->server = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    bufferevent_setcb(relay->client, on_query, NULL, on_event, relay);
    bufferevent_setcb(relay->server, on_answer, NULL, on_event, relay);
    bufferevent_enable(relay->client, EV_READ);
    bufferevent_enable(relay->server, EV_READ);
    struct sockaddr_storage address;
    int length = (int)endpoint_to_socket(&relay->site->server, &address);
    bufferevent_socket_connect(relay->server, (struct sockaddr *)&address, length);
}

static bool listen_at(struct event_base *base, struct site *site, const char *text, uint16_t port)
{
    site->silent = strncmp(text, "silent:", strlen("silent:")) == 0;
    if (!endpoint_parse(&site->server, text + (site->silent ? strlen("silent:") : 0), DNS_PORT)) {
        return false;
    }
    struct sockaddr_storage address;
    int length = (int)endpoint_to_socket(&(struct endpoint){site->server.address, port}, &address);
    return evconnlistener_new_bind(base, on_accept, site, LEV_OPT_REUSEABLE, -1,
                                   (struct sockaddr *)&address, length) != NULL;
}

int main(int argc, char **argv)
{
    if (argc < 4) {
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    struct event_base *base = event_base_new();
    long ms = strtol(argv[2], NULL, 10);
    /* A common time-out is a queue, which keeps the answers in order. */
    const struct timeval *delay =
        event_base_init_common_timeout(base, &(struct timeval){ms / 1000, ms % 1000 * 1000});
    struct site *sites = mem_alloc((size_t)argc * sizeof(*sites));
    bool listening = true;
    for (int i = 3; listening && i < argc; i++) {
        sites[i].delay = delay;
        listening = listen_at(base, &sites[i], argv[i], (uint16_t)strtol(argv[1], NULL, 10));
    }
    fputs(listening ? "ready\n" : "cannot listen\n", stderr);
    int status = listening ? event_base_dispatch(base) : 1;
    free(sites);
    return status;
}
