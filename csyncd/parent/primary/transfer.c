#include "csyncd/parent/primary/transfer.h"

#include <inttypes.h>
#include <string.h>

#include "csyncd/parent/primary/primary.h"
#include "csyncd/parent/primary/transfer_stream.h"
#include "csyncd/util/clock.h"
#include "policy/model/serial.h"

#define MAX_TRANSFER_MS (6 * SECONDS_PER_HOUR * MS_PER_SECOND)

struct transfer_source {
    struct source source;
    struct primary primary;
};

/* One refresh from one server. */
struct attempt {
    struct primary *primary;
    struct source_sink *sink;
    uint32_t serial; /* what the caller has, and afterwards what it got */
    struct error error;
};

enum step {
    STEP_DONE,
    STEP_UNCHANGED,
    STEP_ABANDONED,
    STEP_NEXT_SERVER,
    STEP_IXFR,
    STEP_AXFR,
};

/* A version names the server too: two primaries may count serials of their own, and one's
 * differences must not be applied to the other's zone. */
static void write_version(char version[MAX_SOURCE_VERSION], const struct attempt *attempt)
{
    snprintf(version, MAX_SOURCE_VERSION, "%" PRIu32 " from %s", attempt->serial,
             ENDPOINT_TEXT(attempt->primary->server));
}

static bool read_version(const char *version, struct attempt *attempt)
{
    char expected[MAX_SOURCE_VERSION];
    attempt->serial = (uint32_t)strtoul(version, NULL, 10);
    write_version(expected, attempt);
    return strcmp(version, expected) == 0;
}

static enum step compare_serials(const struct attempt *attempt, const struct message *reply)
{
    const struct rr *soa =
        message_find(reply, SECTION_ANSWER, &attempt->primary->parent->zone, TYPE_SOA);
    /* A server may allow transfers and not queries. An IXFR gives the serial too. */
    if (reply->rcode != RCODE_NOERROR || !(reply->flags & FLAG_AA) || soa == NULL) {
        return STEP_IXFR;
    }
    uint32_t serial = rr_soa_serial(soa);
    if (serial == attempt->serial) {
        return STEP_UNCHANGED;
    }
    return serial_less(attempt->serial, serial) ? STEP_IXFR : STEP_AXFR;
}

static enum step check_serial(struct attempt *attempt)
{
    struct primary *primary = attempt->primary;
    request_start(&primary->request, OPCODE_QUERY, &primary->parent->zone, TYPE_SOA);
    if (!primary_send(primary, &attempt->error)) {
        return STEP_NEXT_SERVER;
    }
    struct message reply;
    enum reply result = primary_receive(primary, &reply, &attempt->error);
    enum step step = result == REPLY_AUTHENTIC  ? compare_serials(attempt, &reply)
                     : result == REPLY_DECLINED ? STEP_IXFR
                                                : STEP_NEXT_SERVER;
    message_free(&reply);
    return step;
}

/* Leaves the stream unfinished if its messages stop coming. */
static void follow(struct attempt *attempt, struct transfer_stream *stream)
{
    int64_t deadline = clock_steady_ms() + MAX_TRANSFER_MS;
    for (bool more = true; more;) {
        struct message message;
        more = primary_receive(attempt->primary, &message, &attempt->error) == REPLY_AUTHENTIC &&
               transfer_stream_take(stream, &message, &attempt->error);
        message_free(&message);
        if (more && clock_steady_ms() > deadline) {
            more = error_set(&attempt->error, "the transfer takes more than %s",
                             DURATION_TEXT(MAX_TRANSFER_MS));
        }
    }
}

static enum step transfer(struct attempt *attempt, bool incremental)
{
    struct primary *primary = attempt->primary;
    struct transfer_stream stream =
        transfer_stream_start(&primary->request, &primary->parent->zone,
                              incremental ? &attempt->serial : NULL, attempt->sink);
    /* Some servers close the connection after a query, which would look like a failed transfer. */
    primary_disconnect(primary);
    if (!primary_send(primary, &attempt->error)) {
        return STEP_NEXT_SERVER;
    }
    follow(attempt, &stream);
    switch (stream.state) {
    case TRANSFER_COMPLETE:
        attempt->serial = stream.serial;
        return STEP_DONE;
    case TRANSFER_NOT_NEWER:
        return stream.serial == attempt->serial ? STEP_UNCHANGED : STEP_AXFR;
    case TRANSFER_ABANDONED:
        return STEP_ABANDONED;
    default:
        return incremental ? STEP_AXFR : STEP_NEXT_SERVER;
    }
}

static enum step try_server(struct attempt *attempt, const char *version)
{
    enum step step = read_version(version, attempt) ? check_serial(attempt) : STEP_AXFR;
    if (step == STEP_IXFR) {
        step = transfer(attempt, true);
    }
    if (step == STEP_AXFR) {
        step = transfer(attempt, false);
    }
    primary_disconnect(attempt->primary);
    return step;
}

static enum refresh refresh(struct source *source, char version[MAX_SOURCE_VERSION],
                            struct source_sink *sink, struct error *error)
{
    struct primary *primary = &((struct transfer_source *)source)->primary;
    struct error failures = {""};
    for (size_t i = 0; primary_choose(primary, i); i++) {
        struct attempt attempt = {primary, .sink = sink};
        enum step step = try_server(&attempt, version);
        if (step == STEP_ABANDONED) {
            return REFRESH_FAILED;
        }
        if (step != STEP_NEXT_SERVER) {
            primary_keep(primary);
            write_version(version, &attempt);
            return step == STEP_DONE ? REFRESH_DONE : REFRESH_UNCHANGED;
        }
        primary_blame(primary, &attempt.error, &failures);
    }
    *error = failures;
    return REFRESH_FAILED;
}

static void close_source(struct source *source)
{
    primary_free(&((struct transfer_source *)source)->primary);
    free(source);
}

struct source *transfer_source_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct transfer_source *self = mem_alloc(sizeof(*self));
    self->source = (struct source){refresh, close_source, .quick_when_unchanged = true};
    primary_init(&self->primary, parent, cancel);
    return &self->source;
}
