/* What an EPP registry holds for one child. No I/O. */
#pragma once

#include "csyncd/util/error.h"
#include "policy/model/change.h"

#define MAX_EPP_SPONSOR 64

/* It owns everything but `lock`. With host attributes, the four sets of hosts stay empty. */
struct epp_state {
    struct name child;
    bool host_objects;
    char sponsor[MAX_EPP_SPONSOR + 1]; /* the clID of the domain's registrar, or "" */
    const char *lock;                  /* the domain's status that forbids a change, or NULL */
    bool pending;                      /* an update of the domain awaits the registry */
    /* The NS set, DS data, and the addresses of the subordinate hosts that were asked about. */
    struct records records;
    LIST_OF(struct buffer) keys; /* key data, each as DNSKEY RDATA */
    struct names hosts;          /* those asked about that exist */
    struct names linked_hosts;
    struct names locked_hosts;
    struct names pending_hosts;
};

void epp_state_free(struct epp_state *state);

/* The A and AAAA records of one host. The caller frees them. */
struct records epp_glue(const struct records *records, const struct name *host);

bool epp_has_all(const struct records *records, const struct records *wanted);
bool epp_same_glue(const struct records *a, const struct records *b, const struct name *host);
bool epp_same_ns(const struct records *a, const struct records *b, const struct name *child);

/* Whether any domain, this one included, names the host. */
bool epp_host_in_use(const struct epp_state *state, const struct name *host);

/* The NS and glue that the registry's zone has. Where EPP does not tell, `expected` is believed:
 * some registries publish a host that no domain names and some do not, and host attributes show
 * only this domain's own hosts. The TTLs are those of `expected`. The caller frees the result. */
struct records epp_published(const struct epp_state *state, const struct records *expected);

/* Whether the DS data, or the DS records that follow from the key data, are change->before's. */
bool epp_has_ds(const struct epp_state *state, const struct change *change, struct error *error);

/* Only what EPP does tell: NS, DS, and the glue of hosts in use. The caller frees the result. */
struct records epp_shown(const struct epp_state *state, const struct records *expected);

/* Whether a DS record of change->before is gone. */
bool epp_lacks_ds(const struct epp_state *state, const struct change *change);

/* Whether there is a DS record or key that change->before does not account for. */
bool epp_has_new_ds(const struct epp_state *state, const struct change *change);
