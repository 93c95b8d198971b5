/* Takes a registry through the steps of one change, or back. Calls block, and their results are
 * those of the calls of a backend. */
#pragma once

#include "csyncd/parent/epp/pending.h"
#include "csyncd/parent/epp/session.h"

struct epp_job {
    /* The caller sets these, and zeroes the rest. */
    struct epp_session *session;
    struct epp_pending *pending;
    const struct change *change;
    const char *key;
    struct error *error;
    struct epp_state state; /* as last read; at first, the domain alone */

    struct epp_layout origin; /* what undoing goes back to */
    bool sent;                /* some step has been sent */
    bool sent_update;         /* a domain:update has */
    bool touched;             /* some step may have been carried out */
    bool updated;             /* the registry has taken a domain:update, or the whole change */
    bool swapped;             /* the NS set should now be the new one */
    bool last_try;
    bool undoing;
    bool partial; /* what is being undone is less than the steps that were sent */
};

enum parent_status epp_job_probe(struct epp_job *job);
enum parent_status epp_job_write(struct epp_job *job);
enum parent_status epp_job_recover(struct epp_job *job);

void epp_job_free(struct epp_job *job);
