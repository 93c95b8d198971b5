#include "csyncd/util/runner.h"

#include <string.h>

#define TASKS_PER_TURN 256

static void on_mail(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    (void)events;
    struct runner *runner = context;
    mailbox_run(runner->mailbox, TASKS_PER_TURN);
}

static void *run(void *context)
{
    struct runner *runner = context;
    while (!runner->stopping) {
        if (runner->base != NULL) {
            event_base_dispatch(runner->base);
        } else {
            mailbox_wait(runner->mailbox, -1);
            mailbox_run(runner->mailbox, TASKS_PER_TURN);
        }
    }
    return NULL;
}

bool runner_start(struct runner *runner, enum runner_kind kind, const char *name,
                  struct error *error)
{
    runner->mailbox = mailbox_new(false, error);
    if (runner->mailbox == NULL) {
        return false;
    }
    if (kind == RUNNER_EVENTS) {
        struct event_config *config = mem_checked(event_config_new());
        event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_PRECISE_TIMER |
                                          EVENT_BASE_FLAG_NO_CACHE_TIME);
        runner->base = event_base_new_with_config(config);
        event_config_free(config);
        if (runner->base == NULL) {
            return error_set(error, "cannot create an event loop");
        }
        runner->wake = mem_checked(event_new(runner->base, mailbox_fd(runner->mailbox),
                                             EV_READ | EV_PERSIST, on_mail, runner));
        event_add(runner->wake, NULL);
    }
    int status = pthread_create(&runner->thread, NULL, run, runner);
    if (status != 0) {
        return error_set(error, "cannot start a thread: %s", strerror(status));
    }
    pthread_setname_np(runner->thread, name);
    runner->started = true;
    return true;
}

static void on_stop(void *context)
{
    struct runner *runner = context;
    runner->stopping = true;
    if (runner->base != NULL) {
        event_base_loopbreak(runner->base);
    }
}

void runner_stop(struct runner *runner)
{
    if (runner->started) {
        mailbox_post(runner->mailbox, false, on_stop, runner);
        pthread_join(runner->thread, NULL);
        runner->started = false;
    }
}

void runner_free(struct runner *runner)
{
    runner_stop(runner);
    if (runner->base != NULL) {
        event_free(runner->wake);
        event_base_free(runner->base);
    }
    mailbox_free(runner->mailbox);
    *runner = (struct runner){0};
}

void timer_set_ms(struct event *timer, int64_t milliseconds)
{
    milliseconds = milliseconds > 0 ? milliseconds : 0;
    evtimer_add(timer, (&(struct timeval){milliseconds / 1000, milliseconds % 1000 * 1000}));
}
