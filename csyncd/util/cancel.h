/* Lets one thread end another's blocking waits, so that csyncd stops promptly. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* Zeroed, it is not raised. Wherever one is taken, NULL stands for one that is never raised. */
struct cancel {
    atomic_bool raised;
};

enum wait_end {
    WAIT_READY,
    WAIT_TIMED_OUT,
    WAIT_CANCELLED,
};

void cancel_raise(struct cancel *cancel);
bool cancel_raised(const struct cancel *cancel);

/* Waits for poll(2) `events` on `fd` until `deadline` on the steady clock. With a negative `fd`
 * it only sleeps. It notices a raised cancel within 50 ms. */
enum wait_end cancel_wait(const struct cancel *cancel, int fd, short events, int64_t deadline);
