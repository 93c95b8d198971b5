/* A thread that runs the tasks of its mailbox, with or without an event loop. */
#pragma once

#include <event2/event.h>
#include <pthread.h>

#include "csyncd/util/mailbox.h"

enum runner_kind {
    RUNNER_BLOCKING, /* its tasks may block */
    RUNNER_EVENTS,
};

struct runner {
    struct mailbox *mailbox;
    struct event_base *base; /* NULL for a blocking runner */
    struct event *wake;
    pthread_t thread;
    bool started;
    bool stopping;
};

/* Starts a zeroed runner. Whether or not that works, runner_free releases it. */
bool runner_start(struct runner *runner, enum runner_kind kind, const char *name,
                  struct error *error);

/* Lets the tasks that were posted run, and ends the thread. The caller may then free its events. */
void runner_stop(struct runner *runner);
void runner_free(struct runner *runner);

/* Sets a timer, or moves it. */
void timer_set_ms(struct event *timer, int64_t milliseconds);
