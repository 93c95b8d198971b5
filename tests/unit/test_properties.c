/* What must hold of every decision, on seeded random delegations and requests. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "tests/unit/made_up.h"

#define CASES 3000

static const char *const HOSTS[] = {CHILD,
                                    "ns1." CHILD,
                                    "ns2." CHILD,
                                    "a.b." CHILD,
                                    "ns.myshop.example.",
                                    "ns.other.example.",
                                    "ns.hosting.test."};

static uint32_t draw(uint64_t *seed, uint32_t below)
{
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)(*seed >> 33) % below;
}

/* In any order, with any TTL. Addresses come for hosts outside the NS set and the child too. */
static struct records draw_records(uint64_t *seed, const struct csync *types, uint64_t order)
{
    LIST_OF(struct record) drawn = {0};
    for (size_t i = 0; i < COUNT_OF(HOSTS); i++) {
        if (draw(seed, 2) && types->ns) {
            *LIST_ADD(&drawn) = record_of_ns(NAME(CHILD), NAME(HOSTS[i]), 0);
        }
        for (uint8_t last = 0; last < 4; last++) {
            struct address address = {last < 2 ? IPV4_SIZE : IPV6_SIZE, {32, last}};
            if (draw(seed, 5) < 2 && (last < 2 ? types->a : types->aaaa)) {
                *LIST_ADD(&drawn) = record_of_address(NAME(HOSTS[i]), &address, 0);
            }
        }
    }
    struct records records = {0};
    while (drawn.count > 0) {
        struct record *next = &drawn.items[draw(&order, (uint32_t)drawn.count)];
        next->ttl = 60 + draw(&order, 2);
        records_add(&records, next);
        *next = drawn.items[--drawn.count];
    }
    free(drawn.items);
    return records;
}

/* The same seed gives the same case; `order` only shuffles it. */
static struct facts draw_facts(uint64_t seed, uint64_t order)
{
    struct facts facts = made_up_facts(A_DS "; " CHILD " NS ns.hosting.test.");
    struct records parent =
        draw_records(&seed, &(struct csync){.ns = true, .a = true, .aaaa = true}, order);
    records_add_all(&facts.delegation.records, &parent);
    records_free(&parent);
    names_add(&facts.delegation.shared_hosts, NAME(HOSTS[draw(&seed, 4)]));

    struct csync csync = {.immediate = draw(&seed, 8) > 0};
    csync.ns = draw(&seed, 4) > 0;
    csync.a = draw(&seed, 4) > 0;
    csync.aaaa = draw(&seed, 4) > 0;
    uint32_t first = draw(&order, 3);
    for (uint32_t i = 0; i < 3; i++) {
        uint32_t server = (first + i) % 3;
        uint64_t own = seed + server;
        uint64_t data = draw(&own, 20) == 0 ? own : seed;
        struct observation *answer = made_up_answer(&facts.polled, HOSTS[server], "127.0.0.1", "");
        answer->csync = csync;
        answer->soa_serial = draw(&own, UINT32_MAX);
        answer->records = draw_records(&data, &csync, order + i);
        answer->fault = draw(&own, 12) > 0 ? REASON_NONE : REASON_BOGUS + draw(&own, 3);
    }
    return facts;
}

typedef void property(struct facts *facts, struct decision *decision);

static void for_each_change(property *holds)
{
    unsigned changes = 0;
    for (uint64_t seed = 1; seed <= CASES; seed++) {
        struct facts facts = draw_facts(seed, seed);
        struct decision decision;
        decide_with_working_servers(&facts, &decision);
        if (decision.verdict.outcome == OUTCOME_WOULD_APPLY) {
            changes++;
            holds(&facts, &decision);
        }
        decision_free(&decision);
        facts_free(&facts);
    }
    assert_in_range(changes, CASES / 5, CASES);
}

/* As a parent would: by what is added and removed, not by the change's own idea of the result. */
static void apply(struct facts *facts, const struct change *change)
{
    struct records removed = change_removed(change);
    struct records added = change_added(change);
    struct records records = records_minus(&facts->delegation.records, &removed);
    records_add_all(&records, &added);
    records_free(&facts->delegation.records);
    facts->delegation.records = records;
    records_free(&removed);
    records_free(&added);
}

static void is_in_sync_afterwards(struct facts *facts, struct decision *decision)
{
    apply(facts, &decision->change);
    struct decision again;
    policy_decide(facts, &again);
    assert_int_equal(again.verdict.outcome, OUTCOME_IN_SYNC);
    decision_free(&again);
}

static void touches_only_what_was_listed(struct facts *facts, struct decision *decision)
{
    struct records touched = change_added(&decision->change);
    struct records removed = change_removed(&decision->change);
    records_add_all(&touched, &removed);
    assert_int_not_equal(touched.count, 0);
    FOR_EACH (record, &touched) {
        assert_true(name_is_within(&record->owner, NAME(CHILD)));
        assert_true(csync_lists(&facts->polled.items[0].csync, record->type));
    }
    FOR_EACH (record, &removed) {
        struct record naming = record_of_ns(NAME(CHILD), &record->owner, 0);
        assert_false(record_is_address(record) &&
                     !records_contain(&decision->change.after, &naming) &&
                     names_contain(&facts->delegation.shared_hosts, &record->owner));
    }
    records_free(&touched);
    records_free(&removed);
}

static void leaves_each_host_an_address(struct facts *facts, struct decision *decision)
{
    apply(facts, &decision->change);
    struct names hosts = records_hosts(&facts->delegation.records);
    assert_int_not_equal(hosts.count, 0);
    FOR_EACH (host, &hosts) {
        struct addresses addresses = records_addresses(&facts->delegation.records, host);
        assert_true(addresses.count > 0 || !name_is_within(host, NAME(CHILD)));
        addresses_free(&addresses);
    }
    names_free(&hosts);
}

static void deciding_again_gives_in_sync(void **state)
{
    (void)state;
    for_each_change(is_in_sync_afterwards);
}

static void nothing_outside_the_child_or_the_bitmap_is_touched(void **state)
{
    (void)state;
    for_each_change(touches_only_what_was_listed);
}

static void no_in_domain_host_is_left_without_an_address(void **state)
{
    (void)state;
    for_each_change(leaves_each_host_an_address);
}

static void the_order_of_servers_and_records_does_not_matter(void **state)
{
    (void)state;
    for (uint64_t seed = 1; seed <= CASES; seed++) {
        struct facts facts[] = {draw_facts(seed, seed), draw_facts(seed, ~seed)};
        struct decision decisions[2];
        decide_with_working_servers(&facts[0], &decisions[0]);
        decide_with_working_servers(&facts[1], &decisions[1]);
        assert_int_equal(decisions[0].verdict.outcome, decisions[1].verdict.outcome);
        assert_int_equal(decisions[0].verdict.reason, decisions[1].verdict.reason);
        assert_string_equal(DIGEST_TEXT((struct digest[]){change_digest(&decisions[0].change)}),
                            DIGEST_TEXT((struct digest[]){change_digest(&decisions[1].change)}));
        assert_true(digest_equal(&decisions[0].processed.request, &decisions[1].processed.request));
        for (size_t i = 0; i < 2; i++) {
            decision_free(&decisions[i]);
            facts_free(&facts[i]);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(deciding_again_gives_in_sync),
        cmocka_unit_test(nothing_outside_the_child_or_the_bitmap_is_touched),
        cmocka_unit_test(no_in_domain_host_is_left_without_an_address),
        cmocka_unit_test(the_order_of_servers_and_records_does_not_matter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
