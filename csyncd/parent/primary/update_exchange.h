/* Sends an UPDATE to the parent's primaries, and tells what their replies mean. */
#pragma once

#include "csyncd/parent/common/backend.h"
#include "csyncd/parent/primary/primary.h"
#include "csyncd/parent/primary/update_plan.h"

/* What one server made of one UPDATE. */
enum answer {
    ANSWER_DONE,
    ANSWER_MISMATCH, /* a prerequisite failed */
    ANSWER_REFUSED,
    ANSWER_FAILED, /* SERVFAIL or NOTIMP */
    ANSWER_UNSENT,
    ANSWER_LOST, /* no reply that can be believed */
};

/* The worst that is known of the tries so far. */
enum doubt {
    DOUBT_NONE,
    /* A server said no, but unsigned or with SERVFAIL, which one that forwards updates also says
     * when it loses the reply. That is believed unless the parent shows the change. */
    DOUBT_SLIGHT,
    DOUBT_REAL,
};

/* Makes the plan the request to send, and frees it. */
bool update_prepare(struct primary *primary, struct update_plan plan, struct error *error);

/* Sends the request to the server in use. */
enum answer update_ask_server(struct primary *primary, enum doubt *doubt, struct error *error);

/* RFC 2136 §4.6. Leaves the server that gave the answer in use. */
enum answer update_ask_any(struct primary *primary, enum doubt *doubt, struct error *error);

/* Both steps at once for a plan of prerequisites alone, to the server in use or to any. */
enum answer update_test_server(struct primary *primary, struct update_plan plan,
                               struct error *error);
enum answer update_test_any(struct primary *primary, struct update_plan plan, struct error *error);

enum parent_status update_status(enum answer answer);
