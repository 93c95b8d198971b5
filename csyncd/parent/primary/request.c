#include "csyncd/parent/primary/request.h"

#define ANSWER_COUNT_AT 6

void request_start(struct request *request, uint8_t opcode, const struct name *zone, uint16_t type)
{
    const uint8_t header[HEADER_SIZE] = {0, 0, (uint8_t)(opcode << 3), 0, 0, 1};
    request->opcode = opcode;
    request->question = (struct question){*zone, type};
    buffer_clear(&request->wire);
    buffer_add(&request->wire, header, sizeof(header));
    buffer_add(&request->wire, zone->wire, zone->size);
    buffer_add_u16(&request->wire, type);
    buffer_add_u16(&request->wire, CLASS_IN);
}

void request_add(struct request *request, const struct rr *rr)
{
    struct buffer *wire = &request->wire;
    buffer_add(wire, rr->owner.wire, rr->owner.size);
    buffer_add_u16(wire, rr->type);
    buffer_add_u16(wire, rr->rclass);
    buffer_add_u32(wire, rr->ttl);
    buffer_add_u16(wire, rr->size);
    buffer_add(wire, rr->data, rr->size);
    uint8_t *count = wire->data + ANSWER_COUNT_AT + 2 * (size_t)rr->section;
    write_u16(count, read_u16(count) + 1);
}

bool request_fits(const struct request *request)
{
    return request->wire.size + MAX_TSIG_SIZE <= MAX_MESSAGE_SIZE;
}

void request_sign(struct request *request, const struct tsig_key *key, uint16_t id, int64_t now,
                  struct buffer *signed_wire)
{
    write_u16(request->wire.data, id);
    buffer_clear(signed_wire);
    buffer_add(signed_wire, request->wire.data, request->wire.size);
    tsig_sign(&request->tsig, key, signed_wire, now);
}

/* The question may be left out of a reply to an UPDATE (RFC 2136 §3.8), of errors, and of all but
 * the first message of a transfer (RFC 5936 §2.2.1). The signature ties those to the request. */
static bool belongs_to(const struct request *request, const struct message *reply,
                       struct error *error)
{
    const struct question *asked = &request->question;
    bool type_fits = reply->question.type == asked->type ||
                     (asked->type == TYPE_IXFR && reply->question.type == TYPE_AXFR);
    bool question_fits = reply->question_count == 1 && reply->question_class == CLASS_IN &&
                         type_fits && name_equal(&reply->question.name, &asked->name);
    if (reply->id != read_u16(request->wire.data) || !(reply->flags & FLAG_QR) ||
        reply->opcode != request->opcode || (reply->question_count > 0 && !question_fits)) {
        return error_set(error, "the reply does not match the request");
    }
    return !(reply->flags & FLAG_TC) || error_set(error, "the reply is marked as truncated");
}

static enum reply authenticate(struct request *request, const struct message *reply, int64_t now,
                               struct error *error)
{
    enum tsig_status status = tsig_verify(&request->tsig, reply, now, error);
    if (status == TSIG_VERIFIED || status == TSIG_DEFERRED) {
        return REPLY_AUTHENTIC;
    }
    if (status == TSIG_INVALID || reply->rcode == RCODE_NOERROR) {
        return REPLY_INVALID;
    }
    if (status == TSIG_MISSING) {
        request_explain(request, reply->rcode, error);
        error_set(error, "%s (the reply is unsigned, so the TSIG key or a clock may be wrong)",
                  error->text);
    }
    return REPLY_DECLINED;
}

enum reply request_take_reply(struct request *request, const uint8_t *wire, size_t size,
                              int64_t now, struct message *reply, struct error *error)
{
    if (!message_parse(reply, wire, size, error)) {
        error_set(error, "the reply is malformed: %s", error->text);
        return REPLY_INVALID;
    }
    enum reply result = belongs_to(request, reply, error) ? authenticate(request, reply, now, error)
                                                          : REPLY_INVALID;
    if (result == REPLY_INVALID) {
        message_free(reply);
    }
    return result;
}

bool request_explain(const struct request *request, uint16_t rcode, struct error *error)
{
    const struct name *zone = &request->question.name;
    const char *action = request->opcode == OPCODE_UPDATE ? "update" : "transfer";
    error_set(error, "the server answered %s", rcode_name(rcode));
    if (rcode == RCODE_REFUSED || rcode == RCODE_NOTAUTH) {
        error_set(error, "%s; check that it has the zone %s and lets the key %s %s it", error->text,
                  NAME_TEXT(zone), NAME_TEXT(&request->tsig.key->name), action);
    }
    return false;
}

void request_release(struct request *request)
{
    buffer_free(&request->wire);
    tsig_free(&request->tsig);
}
