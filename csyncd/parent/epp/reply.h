/* Reads a registry's greeting and responses. No I/O; a document with a DTD is refused. */
#pragma once

#include <libxml/tree.h>

#include "csyncd/parent/epp/state.h"

#define MAX_EPP_TRANSACTION 64
#define MAX_EPP_LANGUAGE 35

/* RFC 5730 §3. */
enum {
    EPP_DONE = 1000,
    EPP_ACTION_PENDING = 1001,
    EPP_FAILED = 2000, /* and above */
    EPP_USE_ERROR = 2002,
    EPP_NOT_AUTHORIZED = 2201,
    EPP_OBJECT_EXISTS = 2302,
    EPP_NO_SUCH_OBJECT = 2303,
    EPP_STATUS_PROHIBITS = 2304,
    EPP_ASSOCIATION_PROHIBITS = 2305,
    EPP_NO_SUCH_SERVICE = 2307,
    EPP_CLOSING = 2500, /* and above: the server hangs up */
    EPP_CLOSING_UNAUTHENTICATED = 2501,
    EPP_CLOSING_OVER_LIMIT = 2502,
};

struct epp_greeting {
    bool host_objects;
    bool login_security;
    char language[MAX_EPP_LANGUAGE + 1];
};

/* Zeroed, it is empty. */
struct epp_response {
    xmlDoc *document;
    unsigned code;
    struct error words;                        /* the code, message and reason */
    char transaction[MAX_EPP_TRANSACTION + 1]; /* the clTRID, or "" */
};

/* Fails if the registry lacks domains or secDNS 1.1. */
bool epp_parse_greeting(struct epp_greeting *greeting, const uint8_t *xml, size_t size,
                        struct error *error);

/* Replaces what `response` held. `secret`, if not NULL, is hidden in its words. */
bool epp_parse_response(struct epp_response *response, const uint8_t *xml, size_t size,
                        const char *secret, struct error *error);
void epp_response_free(struct epp_response *response);

/* These add what a successful response says to a state whose child and model are set. */
bool epp_read_domain_info(struct epp_state *state, const struct epp_response *response,
                          struct error *error);
bool epp_read_host_info(struct epp_state *state, const struct name *host,
                        const struct epp_response *response, struct error *error);
bool epp_read_host_check(struct epp_state *state, const struct name *host,
                         const struct epp_response *response, struct error *error);
