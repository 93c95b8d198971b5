#include "csyncd/service/http/waiter.h"

#include <pthread.h>

#include "csyncd/util/clock.h"

#define SLICE_MS 50
#define NS_PER_MS 1000000

struct waiter {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    bool answered;
    bool abandoned;
    json_t *result;
};

struct waiter *waiter_new(struct site *site, enum role role)
{
    if (++site->waiters > site->config->http.max_connections / 2 + reserve_for(role)) {
        site->waiters--;
        return NULL;
    }
    struct waiter *waiter = mem_alloc(sizeof(*waiter));
    pthread_mutex_init(&waiter->lock, NULL);
    pthread_cond_init(&waiter->changed, NULL);
    return waiter;
}

static void unlock_or_free(struct waiter *waiter, bool is_last)
{
    pthread_mutex_unlock(&waiter->lock);
    if (is_last) {
        pthread_cond_destroy(&waiter->changed);
        pthread_mutex_destroy(&waiter->lock);
        free(waiter);
    }
}

void waiter_answer(void *context, const json_t *result)
{
    struct waiter *waiter = context;
    pthread_mutex_lock(&waiter->lock);
    waiter->answered = true;
    waiter->result = waiter->abandoned ? NULL : json_deep_copy(result);
    pthread_cond_signal(&waiter->changed);
    unlock_or_free(waiter, waiter->abandoned);
}

/* Whether the answer came in time, and before the client hung up. */
static bool wait_for_answer(struct waiter *waiter, const struct request *request,
                            int64_t milliseconds, json_t **result)
{
    int64_t deadline = clock_steady_ms() + milliseconds;
    pthread_mutex_lock(&waiter->lock);
    while (!waiter->answered && !cancel_raised(&request->site->stopping) &&
           clock_steady_ms() < deadline && !request_is_abandoned(request)) {
        int64_t until = clock_steady_ms() + SLICE_MS;
        pthread_cond_clockwait(
            &waiter->changed, &waiter->lock, CLOCK_MONOTONIC,
            &(struct timespec){until / MS_PER_SECOND, until % MS_PER_SECOND * NS_PER_MS});
    }
    bool answered = waiter->answered;
    *result = waiter->result;
    waiter->abandoned = true;
    request->site->waiters--;
    unlock_or_free(waiter, answered);
    return answered;
}

bool waiter_finish(struct waiter *waiter, const struct request *request, bool taken,
                   int64_t seconds, json_t **result)
{
    *result = NULL;
    if (waiter == NULL) {
        return taken;
    }
    if (!taken) {
        waiter->answered = true; /* the engine never had it */
    }
    seconds = seconds < MAX_WAIT_SECONDS ? seconds : MAX_WAIT_SECONDS;
    return !wait_for_answer(waiter, request, seconds * MS_PER_SECOND, result) || *result != NULL;
}
