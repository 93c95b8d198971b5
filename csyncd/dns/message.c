#include "csyncd/dns/message.h"

#include <string.h>

#define QUESTION_FIXED_SIZE 4
#define RECORD_FIXED_SIZE 10
#define OPTION_FIXED_SIZE 4
#define SOA_NUMBERS_SIZE 20
#define POINTER_BITS 0xc0
/* No name has more labels, so no honest one needs more pointers. */
#define MAX_POINTERS 128
#define EDNS_PAYLOAD_SIZE 1232
#define EDNS_DO 0x8000

/* The fields of a type's data, a character each: a digit for that many bytes, `N` for a name that
 * is signed in lower case, `n` for one that is signed as it is, `s` for a length byte and its
 * bytes, `*` for any bytes up to the end. Other types are opaque. */
static const struct layout {
    const char *fields;
    bool read; /* by csyncd, so that a misfit is an error and not merely opaque */
} LAYOUTS[] = {
    [TYPE_A] = {"4", true},
    [TYPE_NS] = {"N", true},
    [TYPE_CNAME] = {"N", true},
    [TYPE_SOA] = {"NN44444", true},
    [TYPE_AAAA] = {"88", true},
    [TYPE_DNAME] = {"N", true},
    [TYPE_DS] = {"2111*", true},
    [TYPE_RRSIG] = {"2114442N1*", true},
    [TYPE_NSEC] = {"n*", true},
    [TYPE_DNSKEY] = {"2111*", true},
    [TYPE_NSEC3] = {"112ss*", true},
    /* The rest of RFC 4034 §6.2: MD, MF, MB, MG, MR, PTR, MINFO, MX, RP, AFSDB, RT, SIG, PX, NXT,
     * SRV, NAPTR and KX. */
    [3] = {"N", false},
    [4] = {"N", false},
    [7] = {"N", false},
    [8] = {"N", false},
    [9] = {"N", false},
    [12] = {"N", false},
    [14] = {"NN", false},
    [15] = {"2N", false},
    [17] = {"NN", false},
    [18] = {"2N", false},
    [21] = {"2N", false},
    [24] = {"2114442N*", false},
    [26] = {"2NN", false},
    [30] = {"N*", false},
    [33] = {"222N", false},
    [35] = {"22sssN", false},
    [36] = {"2N", false},
};

struct parser {
    struct message *message;
    size_t at;
    bool has_opt;
    struct buffer storage;
    struct error *error;
};

/* Reads the name at *at, whose own bytes must stop by `end`, and moves past it. Each pointer must
 * lead to before the labels that it follows, which rules out loops. */
static bool read_name(const uint8_t *wire, size_t *at, size_t end, bool lower, struct name *name)
{
    size_t start = *at;
    size_t next = start;
    size_t size = 0;
    unsigned pointers = 0;
    while (next < end) {
        size_t length = wire[next];
        if (length >= POINTER_BITS) {
            if (end - next < 2 || pointers == MAX_POINTERS) {
                return false;
            }
            size_t target = read_u16(wire + next) & ~(POINTER_BITS << 8);
            if (target < HEADER_SIZE || target >= start) {
                return false;
            }
            *at = pointers++ == 0 ? next + 2 : *at;
            end = start;
            next = start = target;
            continue;
        }
        if (length > MAX_LABEL_SIZE || length >= end - next || size + length >= MAX_NAME_SIZE) {
            return false;
        }
        for (size_t i = 0; i <= length; i++) {
            uint8_t byte = wire[next++];
            name->wire[size++] = lower && byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
        }
        if (length == 0) {
            *at = pointers == 0 ? next : *at;
            name->size = (uint8_t)size;
            return true;
        }
    }
    return false;
}

/* Walks the data by its fields. If the canonical form differs from the wire's, it is added to the
 * storage and rr->data becomes NULL, until the storage has stopped moving. */
static bool read_fields(struct parser *parser, struct rr *rr, const char *fields)
{
    const uint8_t *wire = parser->message->wire;
    size_t at = parser->at;
    size_t end = at + rr->size;
    size_t copied = at;
    size_t stored = parser->storage.size;
    for (; *fields != '\0' && at <= end; fields++) {
        if (*fields == 'N' || *fields == 'n') {
            struct name name;
            size_t start = at;
            if (!read_name(wire, &at, end, *fields == 'N', &name)) {
                return false;
            }
            if (at - start != name.size || memcmp(wire + start, name.wire, name.size) != 0) {
                buffer_add(&parser->storage, wire + copied, start - copied);
                buffer_add(&parser->storage, name.wire, name.size);
                copied = at;
            }
        } else if (*fields == 's') {
            at += at < end ? wire[at] + 1U : 1;
        } else {
            at = *fields == '*' ? end : at + (size_t)(*fields - '0');
        }
    }
    size_t size = parser->storage.size - stored + end - copied;
    if (at != end || size > UINT16_MAX) {
        return false;
    }
    if (copied != parser->at) {
        buffer_add(&parser->storage, wire + copied, end - copied);
        rr->data = NULL;
        rr->size = (uint16_t)size;
    }
    return true;
}

static bool read_data(struct parser *parser, struct rr *rr)
{
    /* An UPDATE deletes single records in class NONE (RFC 2136 §2.5.4). */
    bool typed = rr->rclass == CLASS_IN || (rr->rclass == CLASS_NONE && rr->size > 0);
    if (!typed || rr->type >= COUNT_OF(LAYOUTS) || LAYOUTS[rr->type].fields == NULL) {
        return true;
    }
    size_t stored = parser->storage.size;
    if (read_fields(parser, rr, LAYOUTS[rr->type].fields)) {
        return true;
    }
    parser->storage.size = stored;
    return !LAYOUTS[rr->type].read ||
           error_set(parser->error, "the data of the %s record of %s does not fit its type",
                     TYPE_TEXT(rr->type), NAME_TEXT(&rr->owner));
}

/* RFC 6891 §6.1. */
static bool read_opt(struct parser *parser, const struct rr *opt)
{
    if (parser->has_opt || opt->section != SECTION_ADDITIONAL || opt->owner.size != 1) {
        return error_set(parser->error, "an OPT record is repeated or out of place");
    }
    size_t at = 0;
    while (at + OPTION_FIXED_SIZE <= opt->size) {
        at += OPTION_FIXED_SIZE + (size_t)read_u16(opt->data + at + 2);
    }
    parser->has_opt = true;
    parser->message->rcode |= (uint16_t)(opt->ttl >> 24 << 4);
    return at == opt->size || error_set(parser->error, "an EDNS option is cut short");
}

/* Reads the name that starts a question or record, and gives the `fixed` bytes after it. */
static const uint8_t *read_entry(struct parser *parser, struct name *name, size_t fixed)
{
    const struct message *message = parser->message;
    size_t start = parser->at;
    if (!read_name(message->wire, &parser->at, message->size, true, name)) {
        error_set(parser->error, "the name at byte %zu is cut short, too long or badly compressed",
                  start);
        return NULL;
    }
    if (message->size - parser->at < fixed) {
        error_set(parser->error, "the message ends inside the entry for %s", NAME_TEXT(name));
        return NULL;
    }
    parser->at += fixed;
    return message->wire + parser->at - fixed;
}

static bool read_record(struct parser *parser, struct rr *rr)
{
    const struct message *message = parser->message;
    rr->offset = parser->at;
    const uint8_t *fixed = read_entry(parser, &rr->owner, RECORD_FIXED_SIZE);
    if (fixed == NULL) {
        return false;
    }
    rr->type = read_u16(fixed);
    rr->rclass = read_u16(fixed + 2);
    rr->ttl = read_u32(fixed + 4);
    rr->size = read_u16(fixed + 8);
    rr->data = fixed + RECORD_FIXED_SIZE;
    size_t end = parser->at + rr->size;
    if (end > message->size) {
        return error_set(parser->error, "the message ends inside the %s record of %s",
                         TYPE_TEXT(rr->type), NAME_TEXT(&rr->owner));
    }
    /* RFC 8945 §5.2. */
    if (rr->type == TYPE_TSIG && (rr->section != SECTION_ADDITIONAL || end != message->size)) {
        return error_set(parser->error, "a TSIG record is not the last additional record");
    }
    bool valid = rr->type == TYPE_OPT ? read_opt(parser, rr) : read_data(parser, rr);
    parser->at = end;
    return valid;
}

static bool read_questions(struct parser *parser)
{
    struct message *message = parser->message;
    for (unsigned i = 0; i < message->question_count; i++) {
        struct name other;
        const uint8_t *fixed =
            read_entry(parser, i == 0 ? &message->question.name : &other, QUESTION_FIXED_SIZE);
        if (fixed == NULL) {
            return false;
        }
        if (i == 0) {
            message->question.type = read_u16(fixed);
            message->question_class = read_u16(fixed + 2);
        }
    }
    return true;
}

static bool read_records(struct parser *parser)
{
    struct message *message = parser->message;
    size_t answers = read_u16(message->wire + 6);
    size_t before_additional = answers + read_u16(message->wire + 8);
    size_t count = before_additional + read_u16(message->wire + 10);
    if (count > (message->size - parser->at) / (1 + RECORD_FIXED_SIZE)) {
        return error_set(parser->error, "the message is too short for its %zu records", count);
    }
    message->records.items = mem_resize(NULL, count * sizeof(struct rr));
    for (size_t i = 0; i < count; i++) {
        struct rr *rr = &message->records.items[message->records.count++];
        rr->section = i < answers             ? SECTION_ANSWER
                      : i < before_additional ? SECTION_AUTHORITY
                                              : SECTION_ADDITIONAL;
        if (!read_record(parser, rr)) {
            return false;
        }
    }
    return parser->at == message->size ||
           error_set(parser->error, "%zu bytes follow the last record", message->size - parser->at);
}

bool message_parse(struct message *message, const uint8_t *wire, size_t size, struct error *error)
{
    *message = (struct message){.wire = wire, .size = size, .question.name = NAME_ROOT};
    if (size < HEADER_SIZE || size > MAX_MESSAGE_SIZE) {
        return error_set(error, "a DNS message cannot be %zu bytes long", size);
    }
    message->id = read_u16(wire);
    message->flags = read_u16(wire + 2);
    message->opcode = message->flags >> 11 & 0xf;
    message->rcode = message->flags & 0xf;
    message->question_count = read_u16(wire + 4);

    struct parser parser = {.message = message, .at = HEADER_SIZE, .error = error};
    bool valid = read_questions(&parser) && read_records(&parser);
    message->storage = parser.storage.data;
    if (!valid) {
        message_free(message);
        return false;
    }
    const uint8_t *stored = message->storage;
    FOR_EACH (rr, &message->records) {
        if (rr->data == NULL) {
            rr->data = stored;
            stored += rr->size;
        }
    }
    return true;
}

void message_free(struct message *message)
{
    free(message->records.items);
    free(message->storage);
    *message = (struct message){0};
}

bool message_answers(const struct message *message, const struct question *question,
                     struct error *error)
{
    if (!(message->flags & FLAG_QR) || message->opcode != OPCODE_QUERY) {
        return error_set(error, "the message is not a reply to a query");
    }
    if (message->flags & FLAG_TC) {
        return error_set(error, "the reply is marked as truncated");
    }
    if (message->question_count != 1) {
        return error_set(error, "the reply (%s) has %u questions instead of one",
                         rcode_name(message->rcode), message->question_count);
    }
    if (message->question_class != CLASS_IN) {
        return error_set(error, "the reply is for class %u instead of IN", message->question_class);
    }
    if (message->question.type != question->type ||
        !name_equal(&message->question.name, &question->name)) {
        return error_set(error, "the reply is for %s %s instead of %s %s",
                         NAME_TEXT(&message->question.name), TYPE_TEXT(message->question.type),
                         NAME_TEXT(&question->name), TYPE_TEXT(question->type));
    }
    return true;
}

const struct rr *message_find(const struct message *message, enum section section,
                              const struct name *owner, uint16_t type)
{
    bool classless = type == TYPE_OPT || type == TYPE_TSIG;
    FOR_EACH (rr, &message->records) {
        if (rr->section == section && rr->type == type && (classless || rr->rclass == CLASS_IN) &&
            (owner == NULL || name_equal(&rr->owner, owner))) {
            return rr;
        }
    }
    return NULL;
}

void message_drop_additional(struct buffer *wire)
{
    struct message message;
    struct error unused;
    if (!message_parse(&message, wire->data, wire->size, &unused)) {
        return;
    }
    /* A larger code has its upper bits in the OPT record. */
    bool cut = (message.flags & FLAG_AA) && message.rcode <= 0xf;
    FOR_EACH (rr, &message.records) {
        if (cut && rr->section == SECTION_ADDITIONAL) {
            write_u16(wire->data + HEADER_SIZE - 2, 0);
            wire->size = wire->capacity = rr->offset;
            wire->data = mem_resize(wire->data, wire->size);
            break;
        }
    }
    message_free(&message);
}

size_t message_write_query(uint8_t wire[MAX_QUERY_SIZE], uint16_t id,
                           const struct question *question)
{
    size_t size = HEADER_SIZE + question->name.size + QUESTION_FIXED_SIZE + 1U + RECORD_FIXED_SIZE;
    memset(wire, 0, size);
    write_u16(wire, id);
    write_u16(wire + 4, 1);
    write_u16(wire + 10, 1);
    memcpy(wire + HEADER_SIZE, question->name.wire, question->name.size);

    uint8_t *fixed = wire + HEADER_SIZE + question->name.size;
    write_u16(fixed, question->type);
    write_u16(fixed + 2, CLASS_IN);

    uint8_t *opt = fixed + QUESTION_FIXED_SIZE + 1;
    write_u16(opt, TYPE_OPT);
    write_u16(opt + 2, EDNS_PAYLOAD_SIZE);
    write_u16(opt + 6, EDNS_DO);
    return size;
}

const char *rcode_name(uint16_t rcode)
{
    static const char *const NAMES[] = {
        "NOERROR", "FORMERR",        "SERVFAIL",         "NXDOMAIN", "NOTIMP",
        "REFUSED", "YXDOMAIN",       "YXRRSET",          "NXRRSET",  "NOTAUTH",
        "NOTZONE", [16] = "BADVERS", [23] = "BADCOOKIE",
    };
    return rcode < COUNT_OF(NAMES) && NAMES[rcode] != NULL ? NAMES[rcode] : "an unknown error code";
}

uint32_t rr_soa_serial(const struct rr *soa)
{
    return read_u32(soa->data + soa->size - SOA_NUMBERS_SIZE);
}

bool rr_to_record(const struct rr *rr, struct record *record)
{
    /* Our own marks must not come from a zone. */
    return rr->rclass == CLASS_IN && rr->type < TYPE_REGISTRATION &&
           record_make(record, &rr->owner, rr->type, rr->ttl, rr->data, rr->size);
}
