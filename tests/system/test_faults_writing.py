"""Crashes, stops and lost messages around the UPDATE: each change has exactly one audit entry."""
import dns.rcode
import pytest

from faults import Killer, Ledger, applied, open_journal_entries, query_database, stop_promptly
from lab import Registry, verdict, wait_for


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, ipv6=False)
    for name in "shop", "bank", "club", "farm":
        registry.child(name)
    return registry.start()


@pytest.fixture
def ledger(registry):
    """Starts with a parent that has what the children ask for."""
    for child in registry.children.values():
        child.request(1, 2)
        registry.primary.set_delegation(child.name, child.wanted())
    registry.publish()
    return Ledger(registry)


@pytest.fixture
def shop(registry):
    return registry.children["shop.example."]


@pytest.fixture
def csyncd(ledger):
    csyncd = ledger.registry.csyncd(via=ledger.proxy)
    yield csyncd
    if csyncd.daemon:
        csyncd.daemon.stop()


def scan(csyncd, child):
    return verdict(csyncd.scan(child.name, status=None)[child.name])


def hold_back_update(ledger, csyncd, child):
    """Has a scan send an UPDATE that is still on its way when the scan ends, and returns it."""
    def intercept(exchange):
        if exchange.changes:
            exchange.close()
        ledger.relay(exchange)
    ledger.move(child)
    ledger.intercept = intercept
    assert scan(csyncd, child) == "failed/parent-unreachable"
    ledger.intercept = None
    return ledger.proxy.updates()[-1]


def withdraw(ledger, child):
    child.zone.set("@", "CSYNC")
    ledger.registry.publish(child)


def test_killed_at_every_step_of_a_change(ledger):
    assert Killer(ledger, seed=1).run(rounds=len(Killer.MOMENTS)) > 0


def test_reply_is_lost_and_the_parent_goes_away(ledger, csyncd, shop):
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
    ledger.check(csyncd)


def test_servfail_for_a_change_that_was_made_is_not_believed_unchecked(ledger, csyncd, shop):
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
    ledger.check(csyncd)


def test_update_arrives_after_it_was_found_missing(ledger, csyncd, shop):
    update = hold_back_update(ledger, csyncd, shop)
    withdraw(ledger, shop)
    assert scan(csyncd, shop) == "no-csync"
    ledger.deliver(update)
    assert [scan(csyncd, shop), scan(csyncd, shop)] == ["applied", "no-csync"]
    ledger.check(csyncd)


@pytest.mark.parametrize("changed_its_mind", [False, True])
def test_late_update_overtakes_the_next_one(ledger, csyncd, shop, changed_its_mind):
    late = [hold_back_update(ledger, csyncd, shop)]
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
    ledger.check(csyncd)


def test_update_that_never_arrives_is_forgotten_after_a_day(ledger, csyncd, shop):
    hold_back_update(ledger, csyncd, shop)
    withdraw(ledger, shop)
    assert scan(csyncd, shop) == "no-csync"
    assert query_database(csyncd, "UPDATE journal SET shelved_at = shelved_at - 86400000"
                                  " RETURNING accepted") == [(0,)]
    assert scan(csyncd, shop) == "no-csync"
    assert query_database(csyncd, "SELECT * FROM journal") == []
    ledger.check(csyncd)


def test_poll_that_finds_an_earlier_change_also_asks_the_child(ledger, csyncd, shop):
    ledger.deliver(hold_back_update(ledger, csyncd, shop))
    ledger.move(shop)
    csyncd.start()
    ledger.settle(csyncd)
    assert len(applied(csyncd)) == 2
    ledger.check(csyncd)


@pytest.mark.parametrize("made", [True, False])
def test_stop_during_a_hung_write(ledger, csyncd, made):
    def intercept(exchange):
        if made and exchange.changes:
            ledger.deliver(exchange)
        exchange.drop()
    children = ledger.registry.children.values()
    ledger.move(*children)
    ledger.intercept = intercept
    csyncd.configure_parent("example.", timeout="1h").start()
    wait_for(lambda: ledger.proxy.updates() and open_journal_entries(csyncd) == len(children))
    stop_promptly(csyncd)

    ledger.intercept = None
    csyncd.start()
    ledger.settle(csyncd)
    ledger.check(csyncd)
