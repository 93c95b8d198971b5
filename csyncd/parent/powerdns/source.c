#include <string.h>

#include "csyncd/parent/powerdns/client.h"
#include "csyncd/parent/powerdns/powerdns.h"
#include "csyncd/util/clock.h"

/* The API has no pages. This is about 500,000 signed delegations. */
#define MAX_ZONE_DOCUMENT_SIZE ((size_t)256 << 20)
#define LISTING_TIMEOUTS 10

/* Edits through SQL or pdnsutil leave the serial alone, so it is believed only this long. */
#define SERIAL_TRUST_MS (15 * 60 * MS_PER_SECOND)

/* The version is a digest of the zone's document. The serial only saves fetching it. */
struct powerdns_source {
    struct source source;
    struct powerdns_client client;
    struct digest_text listed;
    int64_t listed_serial;
    int64_t trusted_until;
};

static enum refresh list_zone(struct powerdns_source *powerdns, const char *version,
                              struct source_sink *sink, struct error *error)
{
    struct powerdns_client *client = &powerdns->client;
    struct api_request request = {.path = "",
                                  .max_reply_size = MAX_ZONE_DOCUMENT_SIZE,
                                  .timeout = LISTING_TIMEOUTS * client->api.timeout};
    if (powerdns_send(client, request, error) != PARENT_OK) {
        return REFRESH_FAILED;
    }
    const struct buffer *document = &client->api.reply.body;
    struct digest digest = digest_of(document->data, document->size);
    powerdns->listed = digest_format(&digest);
    if (strcmp(powerdns->listed.text, version) == 0) {
        return REFRESH_UNCHANGED;
    }
    return sink->begin(sink, true) && powerdns_emit_records(document, client->zone, sink, error)
               ? REFRESH_DONE
               : REFRESH_FAILED;
}

static enum refresh powerdns_refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                                     struct source_sink *sink, struct error *error)
{
    struct powerdns_source *powerdns = (struct powerdns_source *)source;
    struct powerdns_zone zone;
    if (powerdns_describe(&powerdns->client, &zone, error) != PARENT_OK) {
        return REFRESH_FAILED;
    }
    if (zone.serial_rises && zone.serial == powerdns->listed_serial &&
        clock_steady_ms() < powerdns->trusted_until &&
        strcmp(version, powerdns->listed.text) == 0) {
        return REFRESH_UNCHANGED;
    }
    enum refresh result = list_zone(powerdns, version, sink, error);
    buffer_free(&powerdns->client.api.reply.body);
    powerdns->listed_serial = zone.serial;
    powerdns->trusted_until = result != REFRESH_FAILED ? clock_steady_ms() + SERIAL_TRUST_MS : 0;
    if (result == REFRESH_DONE) {
        snprintf(version, MAX_SOURCE_VERSION, "%s", powerdns->listed.text);
    }
    return result;
}

static void powerdns_source_close(struct source *source)
{
    powerdns_client_close(&((struct powerdns_source *)source)->client);
    free(source);
}

struct source *powerdns_source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct powerdns_source *powerdns = mem_alloc(sizeof(*powerdns));
    powerdns->source = (struct source){.refresh = powerdns_refresh, .close = powerdns_source_close};
    powerdns_client_open(&powerdns->client, parent, &parent->source_api, cancel);
    return &powerdns->source;
}
