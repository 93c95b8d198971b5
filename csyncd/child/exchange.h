/* The exchange of RFC 7477 §3.1 with one server, without I/O: it names the questions to ask next
 * and validates the replies. The network drives it, and so does the replay of stored evidence. */
#pragma once

#include "csyncd/dns/pool.h"
#include "csyncd/dnssec/validate.h"
#include "policy/facts.h"

#define MAX_ZONE_DEPTH 3      /* zones below the child on the way to a host */
#define MAX_CUT_QUESTIONS 64  /* in one zone, to find its cuts */
#define MAX_HOST_ADDRESSES 16 /* of one host */

enum purpose {
    READ_ROUTINE,   /* a lone CSYNC query first, and the whole request if there is one */
    READ_REQUEST,   /* the CSYNC record and the data that it lists */
    READ_SOA,       /* of a server that a change brings in */
    READ_ADDRESSES, /* of hosts in a zone below the child */
};

/* What to read. It owns its members. */
struct plan {
    enum purpose purpose;
    struct name zone;
    struct records ds;
    struct names hosts; /* those at or below the zone; the child's own NS set may replace them */
    struct csync types; /* for READ_ADDRESSES */
    bool allow_sha1;
    unsigned depth;
    struct proofs proofs; /* for READ_ROUTINE */
};

enum step {
    STEP_ASK,     /* `questions`, in any order, then exchange_take_replies */
    STEP_DESCEND, /* read `descent`, then exchange_take_descent */
    STEP_DONE,    /* `seen` is final */
};

/* Is told of each reply: what it says once validated, or what is wrong with it. */
typedef void exchange_trace(void *context, const struct question *question, bool good,
                            const char *finding);

/* A host whose addresses this zone did not prove. It may belong to a zone below. */
struct doubt {
    struct name host;
    enum reason fault;
    struct error cause;
    const char *advice;
};

struct exchange {
    enum step step;
    LIST_OF(struct question) questions;
    struct plan descent;
    /* The lower zone's NS set and glue, or empty if this same server has that zone. */
    struct records referral;
    struct observation *seen;
    exchange_trace *trace; /* may be NULL */
    void *trace_context;

    /* Its own. */
    const struct plan *plan;
    void (*take)(struct exchange *exchange, const struct message *answers);
    struct validator validator;
    struct keyring *keyring;
    struct names hosts;
    LIST_OF(struct doubt) doubts;
    unsigned cut_questions;
    struct buffer first_reply; /* to the CSYNC query, while the keys are asked for */
};

/* The plan for a child's own servers. */
struct plan plan_for_child(const struct facts *facts, enum purpose purpose);
void plan_free(struct plan *plan);

/* Starts on a zeroed exchange. `plan` and `seen` must outlive it; of `seen` it keeps the server's
 * name and address, and resets the rest. `now` is in seconds. */
void exchange_start(struct exchange *exchange, const struct plan *plan, int64_t now,
                    struct observation *seen);

/* One reply for each question, in their order. */
void exchange_take_replies(struct exchange *exchange, const struct buffer *replies);

/* What each server of the lower zone said. */
void exchange_take_descent(struct exchange *exchange, const struct observations *lower);

/* Leaves it zeroed. */
void exchange_free(struct exchange *exchange);
