/* Where a parent's delegations are changed. Calls block, and one thread makes them at a time. */
#pragma once

#include "csyncd/config/config.h"
#include "csyncd/util/cancel.h"
#include "policy/model/change.h"

/* With any status but PARENT_OK, the call's `error` says why, in the server's words if it gave any.
 */
enum parent_status {
    PARENT_OK,
    PARENT_UNTOUCHED,   /* from recover alone: the parent is as it was before the change */
    PARENT_CONFLICT,    /* the parent's records are not the expected ones; nothing was changed */
    PARENT_PENDING,     /* the registry will carry the change out later */
    PARENT_LOCKED,      /* nothing was changed */
    PARENT_REFUSED,     /* nothing was changed */
    PARENT_UNREACHABLE, /* nothing was changed */
    PARENT_IN_DOUBT,    /* some or all of the change may have been made: recover will tell */
    /* From write alone: like PARENT_PENDING, but the registry shows that it is at work, so a later
     * PARENT_UNTOUCHED means that it has stopped. */
    PARENT_UNDER_WAY,
    /* From write and recover, with `shown` set. The parent took only a part of the change, which
     * was then undone if that could be done; or it has lost DS records with the write. */
    PARENT_PARTIAL,
    PARENT_LOST_DS,
};

/* Each kind of backend starts its own struct with this one. */
struct backend {
    /* Checks the connection and the credentials, and changes nothing. */
    bool (*check)(struct backend *backend, struct error *error);

    /* Optional, for dry runs. Changes nothing, and gives PARENT_OK unless the parent shows that
     * `write` would fail. */
    enum parent_status (*probe)(struct backend *backend, const struct change *change,
                                struct error *error);

    /* Makes the change if the parent still has change->before. PARENT_OK means that the parent,
     * read back, shows it. `key` is unique to the journal entry, for idempotency. */
    enum parent_status (*write)(struct backend *backend, const struct change *change,
                                const char *key, struct error *error);

    /* Learns what became of a write that was interrupted, in doubt or pending, looking at NS and
     * glue but not DS: PARENT_OK, PARENT_UNTOUCHED, PARENT_PENDING, or PARENT_CONFLICT if the
     * parent shows neither side. A change that was half made is first finished or undone. Any
     * other status leaves the question open. */
    enum parent_status (*recover)(struct backend *backend, const struct change *change,
                                  const char *key, struct error *error);

    /* For when the source may lag. `records` comes in as the NS and glue that csyncd expects, and
     * on PARENT_OK holds those that the parent has now: the NS set, and the glue at or below the
     * child, at least for `hosts` and for the hosts that the NS set names. PARENT_CONFLICT means
     * that the child is gone, or that it differs and `can_read` is false. */
    enum parent_status (*read)(struct backend *backend, const struct name *child,
                               const struct names *hosts, struct records *records,
                               struct error *error);

    void (*close)(struct backend *backend);
    bool can_read;         /* if not, `read` can only confirm what is expected */
    const char *registrar; /* the caller sets it for each call: the child's, or "" if not known */
    struct records
        shown; /* the NS, DS and glue that the parent was left with; the caller takes them */
};
