/* The signed answers of one exchange, from which its observation can be made again. */
#pragma once

#include <jansson.h>

#include "csyncd/child/exchange.h"

struct transcripts {
    struct transcript *items;
    size_t count;
};

/* It owns its members. Zeroed, it is empty. */
struct transcript {
    struct address address;
    bool routine; /* it began with a lone CSYNC query */
    int64_t time; /* seconds */
    struct replies replies;
    LIST_OF(struct transcripts) descents; /* for each lower zone, the servers that were asked */
};

/* The transcript of this address, or NULL. */
const struct transcript *transcripts_find(const struct transcripts *transcripts,
                                          const struct address *address);

/* Reads the replies again, as of their own time, into `seen`. `trace` may be NULL. */
void transcript_replay(const struct transcript *transcript, const struct plan *plan,
                       struct observation *seen, exchange_trace *trace, void *context);

json_t *transcripts_to_json(const struct transcripts *transcripts);

/* Fills a zeroed list, which the caller frees even if this fails. */
bool transcripts_from_json(const json_t *array, struct transcripts *transcripts);

void transcript_free(struct transcript *transcript);
void transcripts_free(struct transcripts *transcripts);
