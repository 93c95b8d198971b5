/* One child on its way through the pipeline. The engine's thread owns it, but for the time that a
 * backend call has it.
 *
 *   poll.c    loads the delegation, and ends the poll
 *   fetch.c   asks the child's servers, and tries the new ones
 *   settle.c  decides, and stores the result
 *   write.c   journals a change, has it written, and recovers from doubt */
#pragma once

#include <sys/queue.h>

#include "csyncd/parent/backend.h"
#include "csyncd/scan/engine.h"
#include "csyncd/scan/survey.h"
#include "csyncd/util/map.h"
#include "db/children.h"
#include "db/journal.h"
#include "db/requests.h"

/* Someone's wish for a poll or a revert. */
struct poll_request {
    STAILQ_ENTRY(poll_request) link;
    struct engine *engine;
    struct db_request wish; /* its id is 0 unless it came through the database */
    engine_answer *answer;
    void *context;
};

STAILQ_HEAD(poll_requests, poll_request);
TAILQ_HEAD(polls, poll);

typedef void poll_step(struct poll *poll);

enum backend_call {
    CALL_READ,
    CALL_WRITE,
    CALL_RECOVER,
};

struct poll {
    struct map_key key;
    struct engine *engine;
    struct link *link;
    struct lane *lane;
    struct polls *queue; /* the one it waits in, if any */
    TAILQ_ENTRY(poll) queue_link;
    poll_step *store; /* runs in the next write transaction, and again if that fails */
    poll_step *next;  /* runs when the wait is over */

    struct poll_requests requests; /* which this poll serves; without any it is routine */
    struct poll_requests later;    /* which came when it had begun */
    bool begun;
    bool urgent;
    int64_t started; /* on the steady clock */
    unsigned conflicts;

    struct db_child child;
    struct db_child_settings settings;
    struct facts facts;
    struct decision decision;
    json_t *result;
    bool is_news; /* the result got an audit entry */

    /* fetch.c */
    int64_t fetched_at; /* on the steady clock, when the first question was on its way */
    struct errand errand;
    struct plan plan;
    struct survey survey;
    struct records trial_glue;
    struct transcripts polled;
    struct transcripts tried;
    unsigned samples_taken;
    struct observations other_addresses; /* of the server that is being sampled */

    /* What the backend has, where the source lags behind it. */
    struct records backend_view;
    bool has_backend_view;
    bool source_caught_up;

    /* write.c */
    json_t *particulars; /* what the audit entry has beyond the result */
    char *journal_key;
    int64_t journalled_at;
    bool accepted;
    bool shelved;
    enum backend_call call;
    struct names call_hosts;
    bool unsent; /* the engine stopped first */
    enum parent_status status;
    struct error error;
};

/* poll.c. A poll exists from poll_new until poll_end, and a child has at most one. */
struct poll *poll_new(struct engine *engine, const struct name *child);
void poll_begin(struct poll *poll);
void poll_load(struct poll *poll);
void poll_end(struct poll *poll);

/* Forgets what was fetched and decided, and loads the delegation again. */
void poll_restart(struct poll *poll);

/* Reads the backend's view of the delegation, then restarts. */
void poll_consult_backend(struct poll *poll);

void poll_enqueue(struct poll *poll, struct polls *queue);
void poll_dequeue(struct poll *poll);

/* Has `store` run in the next write transaction, and then poll->next, which it may change from
 * poll_end. */
void poll_store(struct poll *poll, poll_step *store);

/* Ends the poll at once if the engine is stopping, and says so. */
bool poll_abandoned(struct poll *poll);

/* If the database has failed, has the poll begin again later, and says so. */
bool poll_reading_failed(struct poll *poll);

const char *poll_trigger(const struct poll *poll);

/* The audit entry that it is to undo, or 0. */
int64_t poll_revert(const struct poll *poll);

/* fetch.c. Both go on to settle_decision. */
void fetch_child(struct poll *poll);
void fetch_trials(struct poll *poll);

/* settle.c. These are steps for poll_store. */
void settle_decision(struct poll *poll);
void settle_without_result(struct poll *poll);

/* Stores poll->result, with an audit entry if it is news. `evidence` may be NULL. */
void settle_result(struct poll *poll, const char *evidence);
void settle_audit(struct poll *poll, const char *evidence);

/* Replaces poll->result with one that has no servers and no change. */
void settle_new_result(struct poll *poll, const struct verdict *verdict);

/* write.c. The first two are for the write transaction. */
void write_journal(struct poll *poll, const char *evidence);
void write_backend_failure(struct poll *poll);

/* True if the child has an open journal entry, which is then seen to first. */
bool write_recover(struct poll *poll, const struct db_journals *journals);

/* Likewise for a shelved entry that the loaded delegation shows after all, or that has lapsed. */
bool write_review_shelved(struct poll *poll, const struct db_journals *journals);

/* revert.c: a step for poll_store. */
void revert_journal(struct poll *poll);
