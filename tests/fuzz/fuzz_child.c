/* A child's answers, through the exchange, validation and the decision.
 *
 * The input is a byte of options, the time, a message with the parent's records, and the answers,
 * each in a frame. A question gets the first unused answer that repeats it, else the last used. */
#include <string.h>

#include "csyncd/child/exchange.h"
#include "csyncd/report/result.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/resign.h"

enum {
    OPTION_RESIGN = 1,
    OPTION_ROUTINE = 2,
    OPTION_TWO_SERVERS = 4,
    OPTION_SHA1 = 8,
    OPTION_PUBLIC_ADDRESSES = 16,
};

struct answer {
    struct buffer wire;
    bool used;
};

struct server {
    uint32_t options;
    int64_t now;
    LIST_OF(struct answer) answers;
};

static bool repeats(const struct buffer *wire, const struct question *question)
{
    size_t type_at = HEADER_SIZE + question->name.size;
    return wire->size >= type_at + 2 && read_u16(wire->data + type_at) == question->type &&
           memcmp(wire->data + HEADER_SIZE, question->name.wire, question->name.size) == 0;
}

/* The server keeps what it returns. */
static struct buffer ask(struct server *server, const struct question *question)
{
    struct answer *found = server->answers.items;
    FOR_EACH (answer, &server->answers) {
        if (repeats(&answer->wire, question)) {
            found = answer;
            if (!answer->used) {
                break;
            }
        }
    }
    if (!found->used && (server->options & OPTION_RESIGN)) {
        resign_message(&found->wire);
    }
    found->used = true;
    return found->wire;
}

static void read_zone(struct server *server, const struct plan *plan, struct observation *seen)
{
    struct exchange exchange = {0};
    exchange_start(&exchange, plan, server->now, seen);
    while (exchange.step != STEP_DONE) {
        if (exchange.step == STEP_DESCEND) {
            struct observations lower = {0};
            LIST_ADD(&lower)->server = exchange.descent.zone;
            read_zone(server, &exchange.descent, lower.items);
            exchange_take_descent(&exchange, &lower);
            observations_free(&lower);
            continue;
        }
        LIST_OF(struct buffer) replies = {0};
        FOR_EACH (question, &exchange.questions) {
            *LIST_ADD(&replies) = ask(server, question);
        }
        exchange_take_replies(&exchange, replies.items);
        free(replies.items);
    }
    exchange_free(&exchange);
}

static void read_delegation(struct delegation *delegation, struct input frame)
{
    struct message message;
    struct error error;
    delegation->child = fuzz_name("shop.example.");
    if (!message_parse(&message, frame.data, frame.size, &error)) {
        return;
    }
    FOR_EACH (rr, &message.records) {
        struct record record;
        if (rr_to_record(rr, &record) &&
            (record_is_address(&record) || ((rr->type == TYPE_NS || rr->type == TYPE_DS) &&
                                            name_equal(&rr->owner, &delegation->child)))) {
            records_add(&delegation->records, &record);
        }
    }
    message_free(&message);
}

static void poll_servers(struct server *server, struct facts *facts)
{
    struct plan plan =
        plan_for_child(facts, server->options & OPTION_ROUTINE ? READ_ROUTINE : READ_REQUEST);
    uint8_t count = server->options & OPTION_TWO_SERVERS ? 2 : 1;
    for (uint8_t i = 1; i <= count; i++) {
        struct observation *seen = LIST_ADD(&facts->polled);
        seen->server = fuzz_name(i == 1 ? "ns1.shop.example." : "ns2.shop.example.");
        seen->address = (struct address){IPV4_SIZE, {127, 0, 0, i}};
        read_zone(server, &plan, seen);
    }
    plan_free(&plan);
}

/* Every server of the new delegation works. */
static void try_servers(struct facts *facts, const struct change *change)
{
    struct names hosts = records_hosts(&change->after);
    FOR_EACH (host, &hosts) {
        *LIST_ADD(&facts->trials) = (struct observation){
            .server = *host, .address = {IPV4_SIZE, {127, 0, 0, 9}}, .has_serial = true};
        neighbours_add(&facts->neighbours, host, host, &hosts)->has_glue = true;
    }
    names_free(&hosts);
    facts->tried = true;
}

static void require_within_child(const struct change *change, struct records records)
{
    FOR_EACH (record, &records) {
        REQUIRE(record->type == TYPE_NS
                    ? name_equal(&record->owner, &change->child)
                    : record_is_address(record) && name_is_within(&record->owner, &change->child));
    }
    records_free(&records);
}

static void check_change(struct facts *facts, const struct change *change)
{
    FOR_EACH (seen, &facts->polled) {
        REQUIRE(seen->fault == REASON_UNREACHABLE ||
                (seen->fault == REASON_NONE && seen->has_csync));
    }
    require_within_child(change, change_added(change));
    require_within_child(change, change_removed(change));
    REQUIRE(records_find(&change->after, &change->child, TYPE_NS).count > 0);
    FOR_EACH (ns, &change->after) {
        if (ns->type == TYPE_NS && name_is_within(&ns->target, &change->child)) {
            REQUIRE(records_find(&change->after, &ns->target, TYPE_A).count > 0 ||
                    records_find(&change->after, &ns->target, TYPE_AAAA).count > 0);
        }
    }
    delegation_replace(&facts->delegation, &change->after);
    REQUIRE(delegation_satisfies(&facts->delegation, policy_first_answer(facts)));
}

static void check_result(const struct facts *facts, const struct decision *decision)
{
    struct name parent = fuzz_name("example.");
    json_t *result = result_new(&facts->delegation.child, &parent, facts->now, &decision->verdict);
    result_set_change(result, &decision->change);
    result_set_facts(result, facts);
    char *text = json_dumps(result, 0);
    REQUIRE(text != NULL && result_outcome(result) == decision->verdict.outcome);
    free(text);
    json_decref(result);
}

static const char *decide(struct facts *facts)
{
    struct decision decision;
    policy_decide(facts, &decision);
    if (decision.verdict.outcome == OUTCOME_NONE) {
        try_servers(facts, &decision.change);
        decision_free(&decision);
        policy_decide(facts, &decision);
    }
    const struct verdict *verdict = &decision.verdict;
    REQUIRE(verdict->outcome != OUTCOME_NONE);
    check_result(facts, &decision);
    if (verdict->outcome == OUTCOME_WOULD_APPLY) {
        check_change(facts, &decision.change);
    }
    const char *end = verdict->reason != REASON_NONE ? reason_name(verdict->reason)
                                                     : outcome_name(verdict->outcome);
    decision_free(&decision);
    return end;
}

const char *fuzz_target(struct input input)
{
    struct server server = {.options = input_number(&input, 1)};
    server.now = input_number(&input, 4);
    struct facts facts = {
        .now = server.now * 1000,
        .settings = {.allow_private_addresses = !(server.options & OPTION_PUBLIC_ADDRESSES),
                     .allow_sha1 = server.options & OPTION_SHA1,
                     .ipv4 = true,
                     .ipv6 = true,
                     .min_ns = 2,
                     .max_ns = 13}};
    read_delegation(&facts.delegation, input_frame(&input));
    do {
        LIST_ADD(&server.answers)->wire = input_copy(input_frame(&input));
    } while (input.size > 0);

    poll_servers(&server, &facts);
    const char *end = decide(&facts);
    facts_free(&facts);
    FOR_EACH (answer, &server.answers) {
        buffer_free(&answer->wire);
    }
    free(server.answers.items);
    return end;
}
