#include "tests/unit/made_up.h"

#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

struct name_holder made_up_name(const char *text)
{
    struct name_holder holder;
    assert_true(name_parse(holder.name, text));
    return holder;
}

struct records made_up_records(const char *text)
{
    struct records records = {0};
    char *copy = mem_string(text);
    char *lines = NULL;
    for (char *line = strtok_r(copy, ";", &lines); line; line = strtok_r(NULL, ";", &lines)) {
        char *data = NULL;
        const char *owner = strtok_r(line, " ", &data);
        const char *type = strtok_r(NULL, " ", &data);
        struct record record;
        assert_true(record_parse(&record, NAME(owner), type, 3600, data));
        records_add(&records, &record);
    }
    free(copy);
    return records;
}

static struct buffer as_text(const struct records *records)
{
    struct buffer text = {0};
    FOR_EACH (record, records) {
        buffer_printf(&text, "%s %s %s; ", NAME_TEXT(&record->owner), TYPE_TEXT(record->type),
                      RECORD_DATA_TEXT(record));
    }
    return text;
}

void assert_records(const struct records *records, const char *text)
{
    struct records expected = made_up_records(text);
    struct buffer have = as_text(records);
    struct buffer want = as_text(&expected);
    assert_string_equal(buffer_text(&have), buffer_text(&want));
    buffer_free(&have);
    buffer_free(&want);
    records_free(&expected);
}

struct facts made_up_facts(const char *records)
{
    return (struct facts){
        .now = INT64_C(1800000000000),
        .settings = {.allow_private_addresses = true,
                     .ipv4 = true,
                     .ipv6 = true,
                     .min_ns = 2,
                     .max_ns = 13,
                     .max_changes_per_hour = 1000,
                     .unreachable_grace = 172800000,
                     .approval_lifetime = 604800000},
        .delegation = {.child = *NAME(CHILD), .records = made_up_records(records)},
    };
}

struct observation *made_up_answer(struct observations *observations, const char *server,
                                   const char *address, const char *records)
{
    struct observation *answer = LIST_ADD(observations);
    *answer =
        (struct observation){.server = *NAME(server),
                             .has_serial = true,
                             .soa_serial = 100,
                             .has_csync = true,
                             .csync = {.immediate = true, .ns = true, .a = true, .aaaa = true},
                             .records = made_up_records(records)};
    assert_true(address_parse(&answer->address, address));
    return answer;
}

void decide_with_working_servers(struct facts *facts, struct decision *decision)
{
    policy_decide(facts, decision);
    if (decision->verdict.outcome != OUTCOME_NONE) {
        return;
    }
    FOR_EACH (record, &decision->change.after) {
        bool outside = record->type == TYPE_NS && !name_is_within(&record->target, NAME(CHILD));
        struct observation trial = {.server = outside ? record->target : record->owner,
                                    .address = outside ? (struct address){IPV4_SIZE, {127, 0, 0, 1}}
                                                       : record_address(record),
                                    .has_serial = true,
                                    .soa_serial = 7};
        if ((outside || record_is_address(record)) &&
            observations_find(&facts->polled, &trial.server, &trial.address) == NULL) {
            *LIST_ADD(&facts->trials) = trial;
        }
    }
    facts->tried = true;
    decision_free(decision);
    policy_decide(facts, decision);
}
