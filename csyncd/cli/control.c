#include "csyncd/cli/control.h"

#include <errno.h>
#include <libgen.h>
#include <poll.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "csyncd/report/json.h"
#include "csyncd/util/cancel.h"
#include "csyncd/util/clock.h"
#include "policy/base/buffer.h"
#include "policy/base/digest.h"

#define SERVICE_USER "csyncd"
#define MAX_STATE_SIZE ((size_t)64 * 1024 * 1024)
#define COMMAND_PATIENCE_MS 1000
#define STATE_PATIENCE_MS 10000
#define RELOAD_PATIENCE_MS 80000 /* systemd gives up after 90 s */

/* An abstract address, which leaves nothing behind. The root directory tells apart containers that
 * share a network. */
static struct sockaddr_un address_of(const char *config_path)
{
    char *copy = mem_string(config_path);
    char *directory = realpath(dirname(copy), NULL);
    const char *slash = strrchr(config_path, '/');
    struct stat root = {0};
    stat("/", &root);
    char *key = mem_format("%llu %llu %s/%s", (unsigned long long)root.st_dev,
                           (unsigned long long)root.st_ino, directory != NULL ? directory : "",
                           slash != NULL ? slash + 1 : config_path);
    struct digest digest = digest_of(key, strlen(key));
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, sizeof(address.sun_path) - 1, "csyncd-%s", DIGEST_TEXT(&digest));
    free(key);
    free(directory);
    free(copy);
    return address;
}

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static uid_t peer_of(int fd)
{
    struct ucred peer = {.uid = (uid_t)-1};
    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
    return peer.uid;
}

static bool is_root_or_self(uid_t user)
{
    return user == 0 || user == geteuid();
}

static bool is_service_user(uid_t user)
{
    char names[1024];
    struct passwd entry;
    struct passwd *found = NULL;
    getpwnam_r(SERVICE_USER, &entry, names, sizeof(names), &found);
    return found != NULL && found->pw_uid == user;
}

int control_listen(const char *config_path, struct error *error)
{
    struct sockaddr_un address = address_of(config_path);
    int fd = new_socket();
    if (fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof(address)) == 0 &&
        listen(fd, SOMAXCONN) == 0) {
        return fd;
    }
    error_set(error, "cannot open the control socket for %s: %s", config_path, strerror(errno));
    if (fd >= 0) {
        close(fd);
    }
    return -1;
}

int control_accept(int listener, enum control_request *request)
{
    int fd = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0) {
        return -1;
    }
    char letter = 0;
    if (is_root_or_self(peer_of(fd)) &&
        cancel_wait(NULL, fd, POLLIN, clock_steady_ms() + COMMAND_PATIENCE_MS) == WAIT_READY &&
        read(fd, &letter, 1) == 1 && (letter == CONTROL_STATE || letter == CONTROL_RELOAD)) {
        *request = (enum control_request)letter;
        return fd;
    }
    close(fd);
    return -1;
}

void control_answer(int connection, json_t *state)
{
    char *text = json_encode(state);
    int64_t deadline = clock_steady_ms() + COMMAND_PATIENCE_MS;
    size_t size = strlen(text);
    ssize_t step = 0;
    for (size_t sent = 0; sent < size &&
                          cancel_wait(NULL, connection, POLLOUT, deadline) == WAIT_READY &&
                          (step = write(connection, text + sent, size - sent)) > 0;) {
        sent += (size_t)step;
    }
    free(text);
    json_decref(state);
    close(connection);
}

static json_t *read_state(int fd, int64_t deadline)
{
    struct buffer text = {0};
    char piece[4096];
    ssize_t size = 0;
    while (text.size < MAX_STATE_SIZE && cancel_wait(NULL, fd, POLLIN, deadline) == WAIT_READY &&
           (size = read(fd, piece, sizeof(piece))) > 0) {
        buffer_add(&text, piece, (size_t)size);
    }
    json_t *state = json_decode(buffer_text(&text));
    buffer_free(&text);
    return state;
}

json_t *control_ask(const char *config_path, enum control_request request, struct error *error)
{
    struct sockaddr_un address = address_of(config_path);
    int64_t patience = request == CONTROL_RELOAD ? RELOAD_PATIENCE_MS : STATE_PATIENCE_MS;
    json_t *state = NULL;
    int fd = new_socket();
    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) != 0) {
        if (errno == ECONNREFUSED) {
            error_set(error, "no daemon is running with %s", config_path);
        } else {
            error_set(error, "cannot reach the daemon: %s", strerror(errno));
        }
    } else if (!is_root_or_self(peer_of(fd)) && !is_service_user(peer_of(fd))) {
        /* Anyone can take an abstract address that is free. */
        error_set(error, "the daemon runs as the user %u; ask as that user", peer_of(fd));
    } else if (write(fd, &(char){(char)request}, 1) != 1 ||
               (state = read_state(fd, clock_steady_ms() + patience)) == NULL) {
        error_set(error, "the daemon did not answer; it answers only root and its own user");
    }
    if (fd >= 0) {
        close(fd);
    }
    return state;
}
