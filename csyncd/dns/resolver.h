/* Validated, cached look-up of name servers' addresses, on a thread of its own. Any thread may
 * ask, and all who ask for one name share one look-up. */
#pragma once

#include "csyncd/dns/unbound.h"
#include "csyncd/util/mailbox.h"
#include "policy/model/name.h"

struct resolver;

struct host_lookup {
    /* From the caller. */
    struct name host;
    bool wants_servers; /* instead of addresses; a failure then shows as that of IPv4 */
    bool urgent;        /* it takes no earlier failure for an answer */
    struct mailbox *home;
    task *done;
    void *context;

    /* The answer. The caller frees the addresses or the servers. */
    struct addresses addresses;
    struct name zone;     /* the name's, or of size 0 */
    struct names servers; /* of that zone, if the name is its apex */
    bool alias;
    const char *ipv4_failure; /* a static phrase, or NULL if that look-up worked */
    const char *ipv6_failure;

    bool bogus; /* a failure was one of validation */

    struct host_lookup *next;
};

/* `timeout` is in milliseconds, for one look-up. NULL on failure. */
struct resolver *resolver_new(const struct resolver_config *config, int64_t timeout,
                              int64_t sockets, struct error *error);

/* True if the answer was at hand and is filled in. Otherwise `done` is posted to `home` later. */
bool resolver_look_up(struct resolver *resolver, struct host_lookup *lookup);

/* Asks for a name's TXT records and ignores the answer. When busy, it does nothing. */
void resolver_send_report(struct resolver *resolver, const struct name *name);

/* Fails every look-up, now and later. */
void resolver_abort(struct resolver *resolver);

/* No look-up may be under way. */
void resolver_free(struct resolver *resolver);
