#include "csyncd/util/cancel.h"

#include <poll.h>
#include <stddef.h>

#include "csyncd/util/clock.h"

#define SLICE_MS 50

void cancel_raise(struct cancel *cancel)
{
    cancel->raised = true;
}

bool cancel_raised(const struct cancel *cancel)
{
    return cancel != NULL && cancel->raised;
}

enum wait_end cancel_wait(const struct cancel *cancel, int fd, short events, int64_t deadline)
{
    while (!cancel_raised(cancel)) {
        int64_t left = deadline - clock_steady_ms();
        if (left <= 0) {
            return WAIT_TIMED_OUT;
        }
        struct pollfd watched = {.fd = fd, .events = events};
        if (poll(&watched, 1, left < SLICE_MS ? (int)left : SLICE_MS) > 0) {
            return WAIT_READY;
        }
    }
    return WAIT_CANCELLED;
}
