#include "csyncd/parent/primary/transfer_stream.h"

#include <inttypes.h>

#include "policy/model/serial.h"

struct transfer_stream transfer_stream_start(struct request *request, const struct name *zone,
                                             const uint32_t *serial, struct source_sink *sink)
{
    request_start(request, OPCODE_QUERY, zone, serial != NULL ? TYPE_IXFR : TYPE_AXFR);
    if (serial != NULL) {
        /* Two root names and five numbers, of which only the first matters. */
        uint8_t soa[22] = {0};
        write_u32(soa + 2, *serial);
        request_add(request, &(struct rr){*zone, SECTION_AUTHORITY, TYPE_SOA, CLASS_IN,
                                          .size = sizeof(soa), .data = soa});
    }
    return (struct transfer_stream){request, sink, .reached = serial != NULL ? *serial : 0};
}

static bool is_incremental(const struct transfer_stream *stream)
{
    return stream->request->question.type == TYPE_IXFR;
}

static enum transfer_state broken(struct error *error, const char *cause)
{
    error_set(error, "%s", cause);
    return TRANSFER_BROKEN;
}

static enum transfer_state begin(const struct transfer_stream *stream, enum transfer_state state)
{
    return stream->sink->begin(stream->sink, state == TRANSFER_WHOLE) ? state : TRANSFER_ABANDONED;
}

static enum transfer_state take_soa(struct transfer_stream *stream, uint32_t serial,
                                    struct error *error)
{
    switch (stream->state) {
    case TRANSFER_START:
        stream->serial = serial;
        return is_incremental(stream) && !serial_less(stream->reached, serial) ? TRANSFER_NOT_NEWER
                                                                               : TRANSFER_OPENED;
    case TRANSFER_OPENED:
        if (is_incremental(stream) && serial == stream->reached) {
            return begin(stream, TRANSFER_REMOVING);
        }
        /* Taken for a whole zone, this would empty the inventory. */
        return broken(error, serial == stream->serial
                                 ? "the transfer holds nothing but the SOA record"
                                 : "the differences start at another serial than was asked for");
    case TRANSFER_REMOVING:
        stream->reached = serial;
        return TRANSFER_ADDING;
    case TRANSFER_ADDING:
        if (serial != stream->reached) {
            return broken(error, "the differences do not follow on from each other");
        }
        if (serial != stream->serial && stream->sink->next_version != NULL) {
            stream->sink->next_version(stream->sink);
        }
        return serial == stream->serial ? TRANSFER_COMPLETE : TRANSFER_REMOVING;
    default:
        return serial == stream->serial
                   ? TRANSFER_COMPLETE
                   : broken(error, "the transfer ends with another serial than it began with");
    }
}

static enum transfer_state take_data(const struct transfer_stream *stream, const struct rr *rr,
                                     struct error *error)
{
    enum transfer_state state = stream->state;
    if (state == TRANSFER_START) {
        return broken(error, "the transfer does not begin with the zone's SOA record");
    }
    if (state == TRANSFER_OPENED) {
        state = begin(stream, TRANSFER_WHOLE);
    }
    struct record record;
    if (state == TRANSFER_ABANDONED || !rr_to_record(rr, &record) ||
        !name_is_within(&rr->owner, &stream->request->question.name)) {
        return state;
    }
    struct source_sink *sink = stream->sink;
    bool taken =
        state == TRANSFER_REMOVING ? sink->remove(sink, &record) : sink->add(sink, &record);
    return taken ? state : TRANSFER_ABANDONED;
}

static enum transfer_state take_record(struct transfer_stream *stream, const struct rr *rr,
                                       struct error *error)
{
    if (stream->state == TRANSFER_COMPLETE) {
        return broken(error, "records follow the end of the transfer");
    }
    if (++stream->records > MAX_TRANSFER_RECORDS) {
        error_set(error, "the transfer has more than %" PRIu64 " records", MAX_TRANSFER_RECORDS);
        return TRANSFER_BROKEN;
    }
    bool is_soa = rr->type == TYPE_SOA && rr->rclass == CLASS_IN &&
                  name_equal(&rr->owner, &stream->request->question.name);
    return is_soa ? take_soa(stream, rr_soa_serial(rr), error) : take_data(stream, rr, error);
}

bool transfer_stream_take(struct transfer_stream *stream, const struct message *message,
                          struct error *error)
{
    uint64_t records_before = stream->records;
    if (message->rcode != RCODE_NOERROR) {
        stream->state = TRANSFER_BROKEN;
        return request_explain(stream->request, message->rcode, error);
    }
    FOR_EACH (rr, &message->records) {
        if (rr->section == SECTION_ANSWER && stream->state <= TRANSFER_COMPLETE) {
            stream->state = take_record(stream, rr, error);
        }
    }
    if (stream->records == records_before) {
        stream->state = broken(error, "a message of the transfer holds no records");
    }
    /* RFC 8945 §5.3.1. */
    if (stream->state == TRANSFER_COMPLETE && stream->request->tsig.unsigned_run > 0) {
        stream->state = broken(error, "the last message of the transfer has no TSIG signature");
    }
    return stream->state < TRANSFER_COMPLETE;
}
