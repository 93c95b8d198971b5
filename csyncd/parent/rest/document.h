/* The JSON documents of the contract in docs/registry-api.yaml. No I/O. */
#pragma once

#include <jansson.h>

#include "csyncd/parent/common/source.h"
#include "policy/model/change.h"
#include "policy/model/registration.h"

#define MAX_REST_CURSOR 1024

struct rest_delegation {
    struct name name;
    struct records records; /* NS, DS and glue; the caller frees them, also after a failure */
    bool locked;
    bool pending;
    struct registration registration;
};

/* It borrows from the document. */
struct rest_page {
    const json_t *delegations;
    const char *next;    /* NULL on the last page */
    const char *version; /* NULL if the registry gives none */
    size_t number;       /* for messages; 1 until the caller sets it */
};

bool rest_parse_delegation(struct rest_delegation *delegation, const json_t *json,
                           struct error *error);
bool rest_parse_page(struct rest_page *page, const json_t *json, struct error *error);

/* Hands the page's records to the sink, or with a NULL sink only checks them. An invalid
 * delegation that has a name gives what there is of its NS set, and a damage record. */
bool rest_emit_page(const struct rest_page *page, const struct name *zone, struct source_sink *sink,
                    struct error *error);

/* The body of the PUT. Glue in `present` that the change does not cover is carried over. The
 * caller releases it. */
json_t *rest_replacement(const struct change *change, const struct records *present);
