/* The last stage: a result goes in, and the child's row, the audit entry and the answers to
 * requests are stored. It runs in a write transaction. */
#pragma once

#include "csyncd/engine/states.h"
#include "csyncd/engine/subject.h"
#include "csyncd/report/result.h"

/* It owns its members. */
struct conclusion {
    struct decision decision;
    json_t *result;
    json_t *particulars;  /* what the audit entry has beyond the result */
    bool has_csync;       /* some server showed the record */
    struct proofs proofs; /* to remember; none unless the child asks for nothing */
    bool all_heard;       /* every server has been heard since the last edit */
    int64_t poll_within;  /* if not 0, the next poll is due in so many milliseconds at most */
    bool is_stored;       /* as the child's result; that it still has no DS record is not */
    bool is_news;         /* the result got an audit entry */
};

/* Replaces the result with one for this verdict and the decision's change. */
void conclusion_draft(struct conclusion *conclusion, const struct subject *subject,
                      const struct verdict *verdict);
void conclusion_free(struct conclusion *conclusion);

/* `evidence` may be NULL. Those that give an event give POLL_DONE. */
enum poll_event conclude(const struct subject *subject, struct conclusion *conclusion,
                         const char *evidence);
enum poll_event conclude_failure(const struct subject *subject, struct conclusion *conclusion,
                                 const struct backend_call *call, const char *evidence);
enum poll_event conclude_without_result(const struct subject *subject,
                                        struct conclusion *conclusion);

/* For a result that is not to be the child's: one only answers the requests, one is only audited.
 */
enum poll_event conclude_answer_only(const struct subject *subject,
                                     const struct conclusion *conclusion);
void conclude_audit_only(const struct subject *subject, const struct conclusion *conclusion,
                         const char *evidence);
