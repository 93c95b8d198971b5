#include "csyncd/util/host_lookup.h"

#include <netdb.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "csyncd/util/tcp.h"

#define MAX_HOST_ADDRESSES 16

/* getaddrinfo cannot be interrupted, so it runs in a thread that can be left behind. */
struct question {
    int fd;
    char *host;
};

struct answer {
    int status;
    struct address addresses[MAX_HOST_ADDRESSES];
};

static void *look_up(void *context)
{
    struct question *question = context;
    struct addrinfo *found = NULL;
    struct answer answer = {0};
    answer.status =
        getaddrinfo(question->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    size_t count = 0;
    for (const struct addrinfo *at = found; at != NULL && count < MAX_HOST_ADDRESSES;
         at = at->ai_next) {
        answer.addresses[count++] = endpoint_from_socket(at->ai_addr).address;
    }
    if (found != NULL) {
        freeaddrinfo(found);
    }
    int fd = question->fd;
    free(question->host);
    free(question);
    send(fd, &answer, sizeof(answer), MSG_NOSIGNAL);
    close(fd);
    return NULL;
}

static bool ask(struct answer *answer, const char *host, const struct cancel *cancel,
                int64_t deadline, struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) != 0) {
        return error_set(error, "no socket is available");
    }
    struct question *question = mem_alloc(sizeof(*question));
    *question = (struct question){ends[1], mem_string(host)};
    pthread_t thread;
    if (pthread_create(&thread, NULL, look_up, question) == 0) {
        pthread_detach(thread);
    } else {
        look_up(question);
    }
    bool answered = tcp_receive(ends[0], answer, sizeof(*answer), cancel, deadline, error);
    close(ends[0]);
    return answered &&
           (answer->status == 0 || error_set(error, "%s", gai_strerror(answer->status)));
}

bool host_lookup(struct addresses *addresses, const char *host, const struct cancel *cancel,
                 int64_t deadline, struct error *error)
{
    struct answer answer = {0};
    if (!address_parse(&answer.addresses[0], host) &&
        !ask(&answer, host, cancel, deadline, error)) {
        return error_set(error, "cannot look up %s: %s", host, error->text);
    }
    for (size_t i = 0; i < MAX_HOST_ADDRESSES && answer.addresses[i].size > 0; i++) {
        addresses_add(addresses, &answer.addresses[i]);
    }
    return true;
}
