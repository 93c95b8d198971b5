"""Crashes, stops and lost messages around the UPDATE: each change has exactly one audit entry."""
import dns.rcode
import pytest

from faults import Killer, applied, open_journal_entries, query_database, scan, stop_promptly
from lab import wait_for


def hold_back_update(ledger, child):
    """Has a scan send an UPDATE that is still on its way when the scan ends, and returns it."""
    def intercept(exchange):
        if exchange.changes:
            exchange.close()
        ledger.relay(exchange)
    ledger.move(child)
    ledger.intercept = intercept
    assert scan(ledger.csyncd, child) == "failed/parent-unreachable"
    ledger.intercept = None
    return ledger.proxy.updates()[-1]


def withdraw(ledger, child):
    child.zone.set("@", "CSYNC")
    ledger.registry.publish(child)


def test_killed_at_every_step_of_a_change(ledger):
    assert Killer(ledger, seed=1).run(rounds=len(Killer.MOMENTS)) > 0


def test_reply_is_lost_and_the_parent_goes_away(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]

    def intercept(exchange):
        if exchange.changes:
            ledger.deliver(exchange)
        exchange.close()
    ledger.move(shop)
    ledger.intercept = intercept
    assert [scan(csyncd, shop), scan(csyncd, shop)] == ["failed/parent-unreachable"] * 2
    ledger.intercept = None
    assert [scan(csyncd, shop), scan(csyncd, shop)] == ["applied", "in-sync"]
    assert len(ledger.proxy.updates()) == 1
    ledger.check()


def test_servfail_for_a_change_that_was_made_is_not_believed_unchecked(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]

    def intercept(exchange):
        if not exchange.changes:
            exchange.close()
        ledger.deliver(exchange)
        exchange.send_rcode(dns.rcode.SERVFAIL)
    ledger.move(shop)
    ledger.intercept = intercept
    assert scan(csyncd, shop) == "failed/parent-unreachable"
    ledger.intercept = None
    assert scan(csyncd, shop) == "applied"
    ledger.check()


def test_update_arrives_after_it_was_found_missing(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    update = hold_back_update(ledger, shop)
    withdraw(ledger, shop)
    assert scan(csyncd, shop) == "no-csync"
    ledger.deliver(update)
    assert [scan(csyncd, shop), scan(csyncd, shop)] == ["applied", "no-csync"]
    ledger.check()


@pytest.mark.parametrize("changed_its_mind", [False, True])
def test_late_update_overtakes_the_next_one(ledger, changed_its_mind):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    late = [hold_back_update(ledger, shop)]
    if changed_its_mind:
        ledger.move(shop)

    def intercept(exchange):
        if exchange.changes and late:
            ledger.deliver(late.pop())
        ledger.relay(exchange)
    ledger.intercept = intercept
    assert scan(csyncd, shop) == "applied"
    assert scan(csyncd, shop) == ("applied" if changed_its_mind else "in-sync")
    assert ledger.caught_up()
    ledger.check()


def test_update_that_never_arrives_is_forgotten_after_a_day(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    hold_back_update(ledger, shop)
    withdraw(ledger, shop)
    assert scan(csyncd, shop) == "no-csync"
    assert query_database(csyncd, "UPDATE journal SET shelved_at = shelved_at - 86400000"
                                  " RETURNING accepted") == [(0,)]
    assert scan(csyncd, shop) == "no-csync"
    assert query_database(csyncd, "SELECT * FROM journal") == []
    ledger.check()


def test_poll_that_finds_an_earlier_change_also_asks_the_child(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    ledger.deliver(hold_back_update(ledger, shop))
    ledger.move(shop)
    csyncd.start()
    ledger.settle()
    assert len(applied(csyncd)) == 2
    ledger.check()


@pytest.mark.parametrize("made", [True, False])
def test_stop_during_a_hung_write(ledger, made):
    csyncd, children = ledger.csyncd, ledger.children

    def intercept(exchange):
        if made and exchange.changes:
            ledger.deliver(exchange)
        exchange.drop()
    ledger.move(*children)
    ledger.intercept = intercept
    csyncd.configure_parent("example.", timeout="1h").start()
    wait_for(lambda: ledger.proxy.updates() and open_journal_entries(csyncd) == len(children))
    stop_promptly(csyncd)

    ledger.intercept = None
    csyncd.start()
    ledger.settle()
    ledger.check()
