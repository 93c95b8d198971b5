/* What one address of one name server said, after validation. */
#pragma once

#include "policy/model/advice.h"
#include "policy/model/csync.h"
#include "policy/model/proof.h"
#include "policy/model/seen_keys.h"

struct observation {
    struct name server;
    struct address address; /* none if the trouble is with the name itself */
    bool hidden_primary;
    bool connection_per_query;
    bool few_connections;
    bool no_route;

    /* REASON_NONE if everything was Secure and usable; REASON_UNREACHABLE for a silent server. */
    enum reason fault;
    char cause[MAX_CAUSE];
    const char *advice; /* from advice.h, or NULL for the remedy of the fault */

    bool has_serial;
    uint32_t soa_serial;
    bool has_proof; /* a routine exchange has just proved that there is no CSYNC record */
    struct proof proof;
    bool soa_only; /* its request is not known */
    bool has_csync;
    struct csync csync;
    struct records records; /* the sets that the CSYNC record lists; owned */
    /* Address sets whose denial also denies a type that the host has. The records have no data. */
    struct records false_denials;
    struct seen_keys *failed_keys; /* owned; NULL unless its DNSKEY set did not validate */
};

struct observations {
    struct observation *items;
    size_t count;
};

struct server_text {
    char text[sizeof(struct name_text) + sizeof(struct address_text) + 4];
};

/* Like "ns1.shop.example. (192.0.2.7)", valid until the end of the enclosing expression. */
#define SERVER_TEXT(observation) (observation_server(observation).text)
struct server_text observation_server(const struct observation *observation);

/* Sets the fault and its cause, and clears the advice. */
void observation_fail(struct observation *observation, enum reason fault, const char *format, ...)
    PRINTF_LIKE(3);

/* Frees its records and keys. */
void observation_clear(struct observation *observation);

/* The observation of this name at this address, or NULL. */
const struct observation *observations_find(const struct observations *observations,
                                            const struct name *server,
                                            const struct address *address);

/* By name and address, so that a result does not depend on who answered first. */
void observations_sort(struct observations *observations);
void observations_free(struct observations *observations);
