/* The states of a poll, and what may follow each. docs/architecture.md draws them. */
#pragma once

#include <stdbool.h>

enum poll_state {
    STATE_QUEUED,     /* waits for room */
    STATE_STARVED,    /* waits for memory */
    STATE_REFRESHING, /* waits for the inventory */
    STATE_LOADING,    /* reads the delegation and the journal */
    STATE_READING,    /* asks the backend what the parent has */
    STATE_FETCHING,   /* asks the child's servers */
    STATE_TRYING,     /* asks the servers that the change brings in */
    STATE_TRACING,    /* asks the resolver for the zones of those servers */
    STATE_PROBING,    /* in a dry run, asks the backend whether it would take the change */
    STATE_WRITING,    /* has the backend make the change */
    STATE_RECOVERING, /* asks the backend what became of an earlier change */
    /* Each of these is a step in a write transaction, and runs again if that fails. */
    STATE_NOTING,    /* stores what the backend has, and any edit that this shows */
    STATE_DECIDING,  /* stores the result, or journals the change */
    STATE_REVERTING, /* journals the undoing of a change */
    STATE_SETTLING,  /* stores what became of the journal entry */
    STATE_FAILING,   /* stores the backend's failure as the result */
    STATE_DROPPING,  /* answers that there is no result */
    STATE_ENDED,
    STATE_COUNT,
};

/* How the work of a state ends. */
enum poll_event {
    POLL_WAITS, /* it has not yet */
    POLL_READY,
    POLL_STALE, /* the inventory may be out of date */
    POLL_LAGS,  /* the source may be behind the backend */
    POLL_GONE,  /* the name is no child of a parent that can be read */
    POLL_SKIPS, /* the child is not to be asked */
    POLL_REVERTS,
    POLL_STARVED,
    POLL_UNTRIED,
    POLL_UNTRACED,
    POLL_UNPROBED,
    POLL_JOURNALLED,
    POLL_LAPSED, /* a journalled change has never arrived */
    POLL_FAILED,
    POLL_AGAIN, /* what was loaded no longer holds */
    POLL_DONE,
    /* These two can end any state. */
    POLL_STOPPED,
    POLL_DATABASE_FAILED,
    POLL_EVENT_COUNT,
};

enum poll_state state_after(enum poll_state state, enum poll_event event);
bool state_stores(enum poll_state state);
