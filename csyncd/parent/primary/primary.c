#include "csyncd/parent/primary/primary.h"

#include <openssl/rand.h>
#include <unistd.h>

#include "csyncd/util/clock.h"
#include "csyncd/util/tcp.h"

/* Servers close idle connections after five seconds or more, and a firewall may do so without a
 * word. A request that meets the closing would be in doubt, so stay well clear of it. */
#define MAX_IDLE_MS 2000
#define KEEP_MS 60000

void primary_init(struct primary *primary, const struct parent_config *parent,
                  const struct cancel *cancel)
{
    *primary = (struct primary){.parent = parent, .cancel = cancel, .fd = -1};
}

void primary_disconnect(struct primary *primary)
{
    if (primary->fd >= 0) {
        close(primary->fd);
    }
    primary->fd = -1;
}

bool primary_choose(struct primary *primary, size_t attempt)
{
    const struct endpoints *servers = &primary->parent->primaries;
    if (attempt >= servers->count || (attempt > 0 && cancel_raised(primary->cancel))) {
        return false;
    }
    if (attempt == 0 && clock_steady_ms() > primary->first_until) {
        primary->first = 0;
    }
    const struct endpoint *server = &servers->items[(primary->first + attempt) % servers->count];
    if (server != primary->server) {
        primary_disconnect(primary);
    }
    primary->server = server;
    return true;
}

void primary_keep(struct primary *primary)
{
    size_t index = (size_t)(primary->server - primary->parent->primaries.items);
    if (index != primary->first) {
        primary->first = index;
        primary->first_until = clock_steady_ms() + KEEP_MS;
    }
}

static bool connect_if_needed(struct primary *primary, struct error *error)
{
    int64_t now = clock_steady_ms();
    primary->reused =
        primary->fd >= 0 && now - primary->last_heard < MAX_IDLE_MS && tcp_is_quiet(primary->fd);
    if (!primary->reused) {
        primary_disconnect(primary);
        primary->fd = tcp_connect(primary->server, &primary->parent->sources, primary->cancel,
                                  now + primary->parent->timeout, error);
    }
    return primary->fd >= 0 || error_set(error, "unreachable: %s", error->text);
}

static bool send_signed(struct primary *primary, struct error *error)
{

    uint16_t id = 0;
    RAND_bytes((uint8_t *)&id, sizeof(id));
    struct buffer message = {0};
    request_sign(&primary->request, primary->parent->tsig_key, id, clock_seconds(), &message);
    struct buffer *frame = &primary->outgoing;
    buffer_clear(frame);
    buffer_add_u16(frame, (uint16_t)message.size);
    buffer_add(frame, message.data, message.size);
    buffer_free(&message);
    if (!tcp_send(primary->fd, frame->data, frame->size, primary->cancel,
                  clock_steady_ms() + primary->parent->timeout, error)) {
        primary_disconnect(primary);
        return error_set(error, "cannot send the request: %s", error->text);
    }
    return true;
}

bool primary_send(struct primary *primary, struct error *error)
{
    primary->reused = false;
    if (cancel_raised(primary->cancel)) {
        return error_set(error, "csyncd is stopping");
    }
    return connect_if_needed(primary, error) && send_signed(primary, error);
}

static bool receive_frame(struct primary *primary, size_t *size, struct error *error)
{
    int64_t deadline = clock_steady_ms() + primary->parent->timeout;
    uint8_t length[2];
    /* A fast transfer never waits, so it would not notice otherwise. */
    if (primary->request.tsig.answered && cancel_raised(primary->cancel)) {
        return error_set(error, "csyncd is stopping");
    }
    if (!tcp_receive(primary->fd, length, sizeof(length), primary->cancel, deadline, error)) {
        return false;
    }
    *size = read_u16(length);
    return tcp_receive(primary->fd, primary->incoming, *size, primary->cancel, deadline, error);
}

enum reply primary_receive(struct primary *primary, struct message *reply, struct error *error)
{
    size_t size = 0;
    enum reply result = REPLY_NONE;
    *reply = (struct message){0};
    if (receive_frame(primary, &size, error)) {
        primary->last_heard = clock_steady_ms();
        result = request_take_reply(&primary->request, primary->incoming, size, clock_seconds(),
                                    reply, error);
    } else {
        error_set(error, "%s: %s",
                  primary->request.tsig.answered ? "the transfer broke off" : "no reply",
                  error->text);
    }
    if (result != REPLY_AUTHENTIC) {
        primary_disconnect(primary);
    }
    return result;
}

void primary_blame(const struct primary *primary, const struct error *cause, struct error *failures)
{
    error_set(failures, "%s%sprimary %s: %s", failures->text, failures->text[0] != '\0' ? "; " : "",
              ENDPOINT_TEXT(primary->server), cause->text);
}

void primary_free(struct primary *primary)
{
    primary_disconnect(primary);
    request_release(&primary->request);
    buffer_free(&primary->outgoing);
}
