/* The JSON documents of PowerDNS's HTTP API. No I/O. */
#pragma once

#include <jansson.h>

#include "csyncd/parent/common/source.h"
#include "policy/model/change.h"

struct powerdns_zone {
    int64_t serial;
    bool serial_moves; /* with each change through the API */
    bool serial_rises; /* and it never repeats, so it tells versions apart */
    bool is_secondary;
};

bool powerdns_parse_zone(struct powerdns_zone *zone, const json_t *json, struct error *error);

/* Hands the enabled delegation records in a zone document to sink->add. The document is parsed set
 * by set, as a whole zone's tree would take ten times the memory of its text. */
bool powerdns_emit_records(const struct buffer *document, const struct name *zone,
                           struct source_sink *sink, struct error *error);

/* Whether a search's results have any record of `owner` in `zone`. */
bool powerdns_search_finds(const json_t *results, const struct name *zone,
                           const struct name *owner);

/* Adds the disabled addresses and NS records of `owner` in `zone` from a search's results. */
bool powerdns_parse_disabled(struct records *disabled, const json_t *results,
                             const struct name *zone, const struct name *owner,
                             struct error *error);

/* The body of the PATCH, which keeps the disabled records. The caller releases it. */
json_t *powerdns_patch(const struct change *change, const struct records *disabled);
