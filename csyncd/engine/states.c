#include "csyncd/engine/states.h"

#include <stdlib.h>

#define ON(event, state) [POLL_##event] = STATE_##state

/* clang-format off */
static const enum poll_state TRANSITIONS[STATE_COUNT][POLL_EVENT_COUNT] = {
    [STATE_QUEUED]     = {ON(READY, LOADING), ON(STALE, REFRESHING), ON(GONE, DROPPING)},
    [STATE_REFRESHING] = {ON(READY, LOADING), ON(LAGS, READING)},
    [STATE_LOADING]    = {ON(READY, FETCHING), ON(SKIPS, DECIDING), ON(REVERTS, REVERTING),
                          ON(LAGS, READING), ON(JOURNALLED, RECOVERING), ON(LAPSED, SETTLING),
                          ON(FAILED, FAILING), ON(GONE, DROPPING)},
    [STATE_READING]    = {ON(READY, NOTING), ON(STALE, REFRESHING), ON(FAILED, FAILING)},
    [STATE_NOTING]     = {ON(READY, LOADING), ON(AGAIN, LOADING)},
    [STATE_FETCHING]   = {ON(READY, DECIDING), ON(STARVED, STARVED), ON(DONE, ENDED)},
    [STATE_STARVED]    = {ON(AGAIN, LOADING)},
    [STATE_DECIDING]   = {ON(DONE, ENDED), ON(UNTRIED, TRYING), ON(UNTRACED, TRACING),
                          ON(UNPROBED, PROBING), ON(JOURNALLED, WRITING), ON(AGAIN, LOADING)},
    [STATE_TRYING]     = {ON(READY, DECIDING), ON(STARVED, STARVED)},
    [STATE_TRACING]    = {ON(READY, DECIDING)},
    [STATE_PROBING]    = {ON(READY, DECIDING), ON(FAILED, FAILING)},
    [STATE_REVERTING]  = {ON(JOURNALLED, WRITING), ON(DONE, ENDED), ON(AGAIN, LOADING)},
    [STATE_WRITING]    = {ON(READY, SETTLING), ON(AGAIN, LOADING)},
    [STATE_RECOVERING] = {ON(READY, SETTLING), ON(FAILED, FAILING)},
    [STATE_SETTLING]   = {ON(DONE, ENDED), ON(AGAIN, LOADING), ON(STALE, REFRESHING),
                          ON(LAGS, READING)},
    [STATE_FAILING]    = {ON(DONE, ENDED)},
    [STATE_DROPPING]   = {ON(DONE, ENDED)},
};
/* clang-format on */

enum poll_state state_after(enum poll_state state, enum poll_event event)
{
    if (event == POLL_STOPPED || event == POLL_DATABASE_FAILED) {
        return event == POLL_STOPPED ? STATE_ENDED : STATE_QUEUED;
    }
    if (TRANSITIONS[state][event] == STATE_QUEUED) {
        abort(); /* there is no such transition */
    }
    return TRANSITIONS[state][event];
}

bool state_stores(enum poll_state state)
{
    return state >= STATE_NOTING && state < STATE_ENDED;
}
