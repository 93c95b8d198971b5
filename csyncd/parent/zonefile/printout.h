/* What dig, kdig, host and knotc print around a zone's records. Errors give the cause alone. */
#pragma once

#include "csyncd/parent/zonefile/entry.h"
#include "policy/model/name.h"

/* Zeroed, it is ready for a file's first line. */
struct printout {
    bool is_transfer;
    bool has_records;
    bool has_summary; /* which dig prints when the transfer has ended well */
    bool from_host;
};

/* The part of the line that is zone-file text, perhaps "". NULL if the tool reports a failure. */
const char *printout_line(struct printout *printout, const char *line, const struct name *zone,
                          struct error *error);

/* Whether the entry is a TSIG record, which signs a message and is no part of the zone. */
bool printout_is_signature(struct printout *printout, const struct entry *entry);
