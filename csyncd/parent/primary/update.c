#include "csyncd/parent/primary/update.h"

#include "csyncd/parent/primary/primary.h"
#include "csyncd/parent/primary/update_plan.h"

#define CHECK_LABEL "csyncd-check"

struct update_backend {
    struct backend backend;
    struct primary primary;
};

/* What one server made of one UPDATE. */
enum answer {
    ANSWER_DONE,
    ANSWER_MISMATCH, /* a prerequisite failed */
    ANSWER_REFUSED,
    ANSWER_FAILED, /* SERVFAIL or NOTIMP */
    ANSWER_UNSENT,
    ANSWER_LOST, /* no reply that can be believed */
};

/* The worst that is known of the tries so far. */
enum doubt {
    DOUBT_NONE,
    /* A server said no, but unsigned or with SERVFAIL, which one that forwards updates also says
     * when it loses the reply. That is believed unless the parent shows the change. */
    DOUBT_SLIGHT,
    DOUBT_REAL,
};

static struct primary *primary_of(struct backend *backend)
{
    return &((struct update_backend *)backend)->primary;
}

/* Makes the plan the request to send, and frees it. */
static bool prepare(struct primary *primary, struct update_plan plan, struct error *error)
{
    static const uint16_t CLASSES[] = {
        [UPDATE_REQUIRE] = CLASS_IN,
        [UPDATE_REQUIRE_ABSENT] = CLASS_NONE,
        [UPDATE_DELETE_SET] = CLASS_ANY,
        [UPDATE_ADD] = CLASS_IN,
    };
    request_start(&primary->request, OPCODE_UPDATE, &primary->parent->zone, TYPE_SOA);
    FOR_EACH (step, &plan) {
        const struct record *record = &step->record;
        struct rr rr = {
            .owner = record->owner,
            .section = step->action < UPDATE_DELETE_SET ? SECTION_ANSWER : SECTION_AUTHORITY,
            .type = record->type,
            .rclass = CLASSES[step->action],
            .ttl = step->action == UPDATE_ADD ? record->ttl : 0,
            .size = record->size,
            .data = record->data,
        };
        request_add(&primary->request, &rr);
    }
    free(plan.items);
    return request_fits(&primary->request) ||
           error_set(error, "the delegation has too many records for one UPDATE");
}

static enum answer interpret(const struct primary *primary, uint16_t rcode, bool authentic,
                             struct error *error)
{
    if (rcode == RCODE_NOERROR) {
        return ANSWER_DONE;
    }
    if (rcode == RCODE_NXRRSET || rcode == RCODE_YXRRSET || rcode == RCODE_NXDOMAIN ||
        rcode == RCODE_YXDOMAIN) {
        if (!authentic) {
            return ANSWER_LOST;
        }
        error_set(error, "the delegation is not as it was read (%s)", rcode_name(rcode));
        return ANSWER_MISMATCH;
    }
    if (authentic) {
        request_explain(&primary->request, rcode, error);
    }
    return rcode == RCODE_SERVFAIL || rcode == RCODE_NOTIMP ? ANSWER_FAILED : ANSWER_REFUSED;
}

static enum answer exchange(struct primary *primary, enum doubt *doubt, struct error *error)
{
    if (!primary_send(primary, error)) {
        return ANSWER_UNSENT;
    }
    struct message message;
    enum reply reply = primary_receive(primary, &message, error);
    enum answer answer = reply == REPLY_AUTHENTIC || reply == REPLY_DECLINED
                             ? interpret(primary, message.rcode, reply == REPLY_AUTHENTIC, error)
                             : ANSWER_LOST;
    if (answer == ANSWER_LOST) {
        *doubt = DOUBT_REAL;
    } else if (*doubt == DOUBT_NONE && (reply == REPLY_DECLINED || answer == ANSWER_FAILED)) {
        *doubt = DOUBT_SLIGHT;
    }
    message_free(&message);
    return answer;
}

/* A server may close a kept connection just as it is used, so that failure gets a second try.
 * Prerequisites keep a change from being made twice. */
static enum answer ask_server(struct primary *primary, enum doubt *doubt, struct error *error)
{
    enum answer answer = exchange(primary, doubt, error);
    if (answer >= ANSWER_UNSENT && primary->reused) {
        primary_disconnect(primary);
        answer = exchange(primary, doubt, error);
    }
    return answer;
}

/* RFC 2136 §4.6. Leaves the server that gave the answer in use. */
static enum answer ask_any(struct primary *primary, enum doubt *doubt, struct error *error)
{
    enum answer answer = ANSWER_UNSENT;
    *error = (struct error){""};
    for (size_t i = 0; answer >= ANSWER_FAILED && primary_choose(primary, i); i++) {
        struct error cause;
        answer = ask_server(primary, doubt, &cause);
        if (answer != ANSWER_DONE) {
            primary_blame(primary, &cause, error);
        }
    }
    if (answer <= ANSWER_MISMATCH) {
        primary_keep(primary);
    }
    return answer;
}

static enum parent_status status_of(enum answer answer)
{
    switch (answer) {
    case ANSWER_DONE:
        return PARENT_OK;
    case ANSWER_MISMATCH:
        return PARENT_CONFLICT;
    case ANSWER_REFUSED:
        return PARENT_REFUSED;
    default:
        return PARENT_UNREACHABLE;
    }
}

static bool prepare_probe(struct primary *primary, const struct change *change,
                          const struct records *side, struct error *error)
{
    struct names hosts = change_hosts(change);
    bool fits = prepare(primary, update_plan_probe(&change->child, &hosts, side), error);
    names_free(&hosts);
    return fits;
}

/* Asks the server in use whether it shows that side of the change. */
static enum answer probe(struct primary *primary, const struct change *change,
                         const struct records *side, struct error *error)
{
    enum doubt harmless = DOUBT_NONE;
    return prepare_probe(primary, change, side, error) ? ask_server(primary, &harmless, error)
                                                       : ANSWER_REFUSED;
}

static enum parent_status read_back(struct primary *primary, const struct change *change,
                                    struct error *error)
{
    struct error cause;
    enum answer answer = probe(primary, change, &change->after, &cause);
    if (answer == ANSWER_DONE) {
        return PARENT_OK;
    }
    if (answer == ANSWER_MISMATCH) {
        error_set(&cause, "the update was accepted, but the zone does not show all of it; check "
                          "that the key may change NS, A and AAAA records");
    } else {
        error_set(&cause, "the update was accepted, but cannot be read back: %s", cause.text);
    }
    *error = (struct error){""};
    primary_blame(primary, &cause, error);
    return PARENT_IN_DOUBT;
}

static enum parent_status write_change(struct backend *backend, const struct change *change,
                                       const char *key, struct error *error)
{
    (void)key;
    struct primary *primary = primary_of(backend);
    if (!prepare(primary, update_plan_change(change), error)) {
        return PARENT_REFUSED;
    }
    enum doubt doubt = DOUBT_NONE;
    enum answer answer = ask_any(primary, &doubt, error);
    if (answer == ANSWER_DONE) {
        return read_back(primary, change, error);
    }
    /* What made a prerequisite fail may be an earlier try of this same change. */
    struct error ignored;
    enum answer shown = doubt != DOUBT_NONE && answer <= ANSWER_FAILED
                            ? probe(primary, change, &change->after, &ignored)
                            : answer;
    if (shown == ANSWER_DONE) {
        return PARENT_OK;
    }
    bool unchecked = doubt == DOUBT_SLIGHT && shown >= ANSWER_UNSENT;
    return doubt == DOUBT_REAL || unchecked ? PARENT_IN_DOUBT : status_of(answer);
}

static enum parent_status recover(struct backend *backend, const struct change *change,
                                  const char *key, struct error *error)
{
    (void)key;
    struct primary *primary = primary_of(backend);
    enum doubt harmless = DOUBT_NONE;
    if (!prepare_probe(primary, change, &change->after, error)) {
        return PARENT_REFUSED;
    }
    enum answer answer = ask_any(primary, &harmless, error);
    if (answer != ANSWER_MISMATCH) {
        return status_of(answer);
    }
    struct error cause;
    answer = probe(primary, change, &change->before, &cause);
    if (answer == ANSWER_MISMATCH) {
        /* An update that was still in the server's queue may have landed between the probes. */
        answer = probe(primary, change, &change->after, &cause);
        if (answer == ANSWER_DONE) {
            return PARENT_OK;
        }
    }
    if (answer <= ANSWER_MISMATCH) {
        error_set(&cause, "the delegation is %s",
                  answer == ANSWER_DONE ? "as it was before the update"
                                        : "neither as it was nor as the update would leave it");
    }
    *error = (struct error){""};
    primary_blame(primary, &cause, error);
    return answer == ANSWER_DONE ? PARENT_UNTOUCHED : status_of(answer);
}

static enum parent_status confirm(struct backend *backend, const struct name *child,
                                  const struct names *hosts, struct records *records,
                                  struct error *error)
{
    struct names all = {0};
    FOR_EACH (host, hosts) {
        if (name_is_within(host, child)) {
            names_add(&all, host);
        }
    }
    FOR_EACH (record, records) {
        const struct name *host = record->type == TYPE_NS ? &record->target : &record->owner;
        if (record->type != TYPE_DS && name_is_within(host, child)) {
            names_add(&all, host);
        }
    }
    struct primary *primary = primary_of(backend);
    enum doubt harmless = DOUBT_NONE;
    bool fits = prepare(primary, update_plan_probe(child, &all, records), error);
    names_free(&all);
    return fits ? status_of(ask_any(primary, &harmless, error)) : PARENT_REFUSED;
}

/* BIND takes bare prerequisites from any key that it knows. So this deletes a set, on condition
 * that it does not exist, which tests the key's rights and can change nothing. */
static void prepare_check(struct primary *primary, struct error *error)
{
    const struct name *zone = &primary->parent->zone;
    char *text = mem_format(CHECK_LABEL ".%s", zone->size > 1 ? NAME_TEXT(zone) : "");
    struct update_plan plan = {0};
    struct record set = {.type = TYPE_A};
    if (name_parse(&set.owner, text)) {
        *LIST_ADD(&plan) = (struct update_step){UPDATE_REQUIRE_ABSENT, set};
        *LIST_ADD(&plan) = (struct update_step){UPDATE_DELETE_SET, set};
    }
    free(text);
    prepare(primary, plan, error);
}

static bool check(struct backend *backend, struct error *error)
{
    struct primary *primary = primary_of(backend);
    prepare_check(primary, error);
    *error = (struct error){""};
    for (size_t i = 0; primary_choose(primary, i); i++) {
        struct error cause;
        enum doubt harmless = DOUBT_NONE;
        if (ask_server(primary, &harmless, &cause) > ANSWER_MISMATCH) {
            primary_blame(primary, &cause, error);
        }
    }
    return error->text[0] == '\0';
}

static void close_backend(struct backend *backend)
{
    primary_free(primary_of(backend));
    free(backend);
}

struct backend *update_backend_open(const struct parent_config *parent, const struct cancel *cancel)
{
    struct update_backend *self = mem_alloc(sizeof(*self));
    self->backend = (struct backend){check,   NULL,          write_change,     recover,
                                     confirm, close_backend, .can_read = false};
    primary_init(&self->primary, parent, cancel);
    return &self->backend;
}
