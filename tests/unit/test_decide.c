/* The rules, where time, stored state or the order of causes matters. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "tests/unit/made_up.h"

#define NS1 "ns1." CHILD
#define NS2 "ns2." CHILD
#define NS3 "ns3." CHILD
#define HOST1 CHILD " NS " NS1 "; " NS1 " A 10.0.0.1; "
#define HOST2 CHILD " NS " NS2 "; " NS2 " A 10.0.0.2; "
#define HOST3 CHILD " NS " NS3 "; " NS3 " A 10.0.0.3"
#define MOVED HOST1 HOST3

static struct facts facts;
static struct decision decision;

/* Both servers ask for ns3 in the place of ns2. */
static int set_up(void **state)
{
    (void)state;
    facts = made_up_facts(HOST1 HOST2 A_DS);
    made_up_answer(&facts.polled, NS1, "10.0.0.1", MOVED);
    made_up_answer(&facts.polled, NS2, "10.0.0.2", MOVED);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    facts_free(&facts);
    decision_free(&decision);
    return 0;
}

static void expect(enum outcome outcome, enum reason reason)
{
    decision_free(&decision);
    decide_with_working_servers(&facts, &decision);
    assert_string_equal(outcome_name(decision.verdict.outcome), outcome_name(outcome));
    assert_int_equal(decision.verdict.reason, reason);
}

#define EXPECT_STOP(reason) expect(reason_outcome(REASON_##reason), REASON_##reason)
#define EXPECT_GO() expect(OUTCOME_WOULD_APPLY, REASON_NONE)

static void remember_decision(void)
{
    processed_free(&facts.history.processed);
    facts.history.processed = decision.processed;
    decision.processed = (struct processed){0};
}

static void nothing_goes_ahead_before_the_new_servers_are_tried(void **state)
{
    (void)state;
    policy_decide(&facts, &decision);
    assert_int_equal(decision.verdict.outcome, OUTCOME_NONE);
    EXPECT_GO();
    assert_records(&decision.change.after, MOVED "; " A_DS);
    assert_int_equal(processed_find(&decision.processed, NAME(NS3))->soa, 7);
}

static void causes_come_before_symptoms(void **state)
{
    (void)state;
    EXPECT_GO();
    facts.history.changes_last_hour = 1000;
    EXPECT_STOP(CHANGE_LIMIT);
    facts.settings.approval = APPROVAL_ALWAYS;
    EXPECT_STOP(APPROVAL_REQUIRED);
    facts.trials.items[0].fault = REASON_BOGUS;
    EXPECT_STOP(WOULD_BREAK);
    FOR_EACH (answer, &facts.polled) {
        answer->records.count--; /* the address of ns3 */
    }
    EXPECT_STOP(MISSING_GLUE);
    facts.trials.items[0].fault = REASON_NS_IS_ALIAS;
    EXPECT_STOP(NS_IS_ALIAS);
    facts.settings.min_ns = 3;
    EXPECT_STOP(NS_POLICY);
    facts.polled.items[0].records.count--;
    EXPECT_STOP(INCONSISTENT);
    made_up_answer(&facts.polled, NS2, "10.0.0.4", "")->fault = REASON_UNREACHABLE;
    EXPECT_STOP(UNREACHABLE);
    made_up_answer(&facts.polled, NS2, "10.0.0.5", "")->fault = REASON_UNKNOWN_FLAG;
    EXPECT_STOP(UNKNOWN_FLAG);
    made_up_answer(&facts.polled, NS2, "10.0.0.6", "")->fault = REASON_BOGUS;
    EXPECT_STOP(BOGUS);
}

static void poll_after(int64_t gap)
{
    facts.now += gap;
    silences_update(&facts.history.silences, &facts.delegation, &facts.polled, facts.now,
                    facts.settings.unreachable_grace);
}

static void silence_counts_only_between_polls_in_which_another_server_answers(void **state)
{
    (void)state;
    int64_t grace = facts.settings.unreachable_grace;
    facts.polled.items[1].fault = REASON_UNREACHABLE;
    poll_after(0);
    poll_after(10 * grace);
    assert_int_equal(policy_grace_left(&facts, &facts.polled.items[1]), grace / 2);
    facts.polled.items[0].fault = REASON_UNREACHABLE;
    poll_after(grace);
    facts.polled.items[0].fault = REASON_NONE;
    poll_after(grace);
    poll_after(-grace);
    assert_int_equal(policy_grace_left(&facts, &facts.polled.items[1]), grace / 2);
    facts.polled.items[1].fault = REASON_BOGUS;
    poll_after(1);
    assert_int_equal(facts.history.silences.count, 0);
}

static void a_failed_look_up_neither_resets_nor_stops_the_count(void **state)
{
    (void)state;
    struct observation *dead = &facts.polled.items[1];
    const struct address addresses[] = {{0}, dead->address};
    dead->fault = REASON_UNREACHABLE;
    for (int poll = 0; poll <= 4; poll++) {
        dead->address = addresses[poll % 2];
        poll_after(facts.settings.unreachable_grace / 4);
        assert_int_equal(policy_leaves_out(&facts, dead), poll == 4);
    }
    dead->address = (struct address){IPV4_SIZE, {10, 0, 0, 9}};
    poll_after(1);
    assert_false(policy_leaves_out(&facts, dead));
}

static void a_silent_server_is_left_out_when_its_grace_is_over(void **state)
{
    (void)state;
    facts.polled.items[1].fault = REASON_UNREACHABLE;
    int64_t grace = facts.settings.unreachable_grace;
    poll_after(0);
    poll_after(grace / 2);
    poll_after(grace / 2 - 1);
    EXPECT_STOP(UNREACHABLE);
    poll_after(1);
    EXPECT_GO();
    facts.polled.items[1].fault = REASON_BOGUS;
    EXPECT_STOP(BOGUS);
    facts.settings.unreachable_grace = 0;
    facts.polled.items[0].fault = facts.polled.items[1].fault = REASON_UNREACHABLE;
    EXPECT_STOP(UNREACHABLE);
}

static void an_approval_is_for_one_change_and_expires(void **state)
{
    (void)state;
    facts.settings.approval = APPROVAL_ALWAYS;
    EXPECT_STOP(APPROVAL_REQUIRED);
    struct consent *consent = LIST_ADD(&facts.history.consents);
    *consent = (struct consent){change_digest(&decision.change), true, facts.now, false,
                                made_up_records(A_DS)};
    facts.now += facts.settings.approval_lifetime - 1;
    EXPECT_GO();
    facts.delegation.records.items[0].ttl++;
    EXPECT_GO();
    names_add(&facts.delegation.shared_hosts, NAME(NS2));
    EXPECT_STOP(APPROVAL_REQUIRED);
    names_free(&facts.delegation.shared_hosts);
    consent->ds.items[0].data[0]++;
    EXPECT_STOP(APPROVAL_REQUIRED);
    consent->ds.items[0].data[0]--;
    facts.now++;
    EXPECT_STOP(APPROVAL_REQUIRED);
    consent->approved = false;
    EXPECT_STOP(REJECTED);
}

static void a_processed_request_counts_again_only_with_a_higher_minimum(void **state)
{
    (void)state;
    facts.polled.items[0].csync.soa_minimum = true;
    facts.polled.items[0].csync.serial = 90;
    EXPECT_GO();
    remember_decision();
    EXPECT_STOP(PARENT_CHANGED);
    facts.polled.items[0].soa_serial = 101;
    facts.polled.items[1].csync.serial = 91; /* without soaminimum */
    EXPECT_STOP(PARENT_CHANGED);
    facts.polled.items[0].csync.serial = 91;
    EXPECT_GO();
}

static void set_minimum(size_t server, uint32_t serial)
{
    facts.polled.items[server].csync.soa_minimum = true;
    facts.polled.items[server].csync.serial = serial;
}

/* A routine poll brings only one server's state up to date. */
static void a_minimum_that_one_server_has_shown_is_no_renewal_at_another(void **state)
{
    (void)state;
    set_minimum(0, 90);
    set_minimum(1, 40);
    EXPECT_GO();
    remember_decision();
    processed_find(&facts.history.processed, NAME(NS1))->minimum = 91;
    set_minimum(0, 91);
    set_minimum(1, 41);
    EXPECT_STOP(PARENT_CHANGED);

    facts.polled.items[0].server = *NAME("registrar.example."); /* ns1 is no longer asked */
    set_minimum(1, 91);
    EXPECT_STOP(PARENT_CHANGED);
    set_minimum(1, 92);
    EXPECT_GO();
}

static void addresses_that_were_too_many_to_try_are_not_published(void **state)
{
    (void)state;
    FOR_EACH (answer, &facts.polled) {
        records_free(&answer->records);
        answer->records = made_up_records(HOST1 HOST2 NS2 " A 10.0.0.9");
    }
    *LIST_ADD(&facts.trials) = (struct observation){.server = *NAME(NS2), .fault = REASON_LIMIT};
    facts.tried = true;
    EXPECT_STOP(LIMIT);
}

static void serial_state_is_for_each_server(void **state)
{
    (void)state;
    facts.polled.items[1].soa_serial = UINT32_MAX;
    EXPECT_GO();
    remember_decision();
    facts.history.processed.request = (struct digest){0};
    facts.polled.items[1].soa_serial = 3;
    EXPECT_GO();
    facts.polled.items[0].soa_serial = 99;
    EXPECT_STOP(INCONSISTENT);
    facts.polled.items[1].soa_serial = UINT32_MAX - 1;
    EXPECT_STOP(SERIAL_REGRESSION);
    FOR_EACH (answer, &facts.polled) {
        answer->csync = (struct csync){0};
        records_free(&answer->records);
    }
    expect(OUTCOME_IN_SYNC, REASON_NONE);
    assert_int_equal(decision.processed.serials.count, 0);
}

static void a_new_address_with_the_same_zone_keeps_the_servers_minimum(void **state)
{
    (void)state;
    facts.polled.items[0].csync.soa_minimum = true;
    made_up_answer(&facts.trials, NS1, "::1", "")->has_csync = false;
    EXPECT_GO();
    assert_true(processed_find(&decision.processed, NAME(NS1))->has_minimum);
    facts.trials.items[0].soa_serial = 5; /* another provider, whose record is not known */
    EXPECT_GO();
    assert_false(processed_find(&decision.processed, NAME(NS1))->has_minimum);
    assert_int_equal(processed_find(&decision.processed, NAME(NS1))->soa, 5);
}

static void an_undo_takes_the_present_ds_and_spares_shared_glue(void **state)
{
    (void)state;
    EXPECT_GO();
    struct delegation now = {.child = *NAME(CHILD),
                             .records = made_up_records(MOVED "; " CHILD " DS 2 13 2 AB")};
    names_add(&now.shared_hosts, NAME(NS3));
    struct change undo = delegation_undo(&now, &decision.change);
    assert_true(records_equal(&undo.before, &now.records));
    assert_records(&undo.after, HOST1 HOST2 NS3 " A 10.0.0.3; " CHILD " DS 2 13 2 AB");
    change_free(&undo);
    delegation_free(&now);
}

#define TEST(function) cmocka_unit_test_setup_teardown(function, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(nothing_goes_ahead_before_the_new_servers_are_tried),
        TEST(causes_come_before_symptoms),
        TEST(a_silent_server_is_left_out_when_its_grace_is_over),
        TEST(silence_counts_only_between_polls_in_which_another_server_answers),
        TEST(a_failed_look_up_neither_resets_nor_stops_the_count),
        TEST(an_approval_is_for_one_change_and_expires),
        TEST(a_processed_request_counts_again_only_with_a_higher_minimum),
        TEST(a_minimum_that_one_server_has_shown_is_no_renewal_at_another),
        TEST(addresses_that_were_too_many_to_try_are_not_published),
        TEST(serial_state_is_for_each_server),
        TEST(a_new_address_with_the_same_zone_keeps_the_servers_minimum),
        TEST(an_undo_takes_the_present_ds_and_spares_shared_glue),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
