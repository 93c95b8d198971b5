"""A change is judged by the DNS as it would be afterwards, and takes nothing from others."""
import threading

import pytest

from export import Export
from faults import open_journal_entries, query_database
from lab import BindPrimary, KnotPrimary, Registry, Zone, verdict, wait_for
from lab.registry import HOSTS
from lab.zone import record

BREAKS = "deferred/would-break"


def hosting(registry, name):
    """A child in whose zone nsN has an address, whichever servers it uses itself."""
    child = registry.child(name)
    for number in HOSTS:
        child.zone.set(f"host{number}", "A", registry.address(number))
    return child


def serve_from(child, host, *, request=False):
    child.use()
    child.zone.set("@", "NS", f"host1.{host.name}", f"host2.{host.name}")
    if request:
        child.zone.csync()
    else:
        child.delegation = {r for r in child.wanted() if r[1] in ("NS", "DS")}


def second_parent(registry, csyncd, name, *records):
    """Another configured parent, on a primary of its own."""
    zone = Zone(name, signer=None, ttl=3600)
    zone.set("@", "NS", "a.nic.example.")
    for item in records:
        zone.add(*item)
    primary = BindPrimary(registry.lab, zone).start()
    csyncd.configure_parent(name, **primary.settings())
    return primary


@pytest.mark.parametrize("egg_is", ["egg", "egg.test.", "unconfigured.test."])
def test_a_loop_is_not_closed(lab, egg_is):
    registry = Registry(lab)
    hen, egg = hosting(registry, "hen"), hosting(registry, egg_is)
    serve_from(egg, hen)
    serve_from(hen, egg, request=True)
    delegation = egg.delegation
    if egg_is != "egg":
        egg.delegation = set()
    csyncd = registry.start().csyncd()
    if egg_is == "egg.test.":
        second_parent(registry, csyncd, "test.", *delegation)

    result = csyncd.scan(hen.name)[hen.name]
    assert verdict(result) == BREAKS
    assert (f"host1.{egg.name} is in {egg.name}, served by host1.{hen.name}, which is in the "
            "child itself") in result["detail"]
    assert registry.primary.delegation(hen.name) == hen.delegation

    hen.zone.add("@", "NS", "host3")
    registry.publish()
    assert verdict(csyncd.scan(hen.name)[hen.name]) == "applied"


@pytest.mark.parametrize("other_host", ["ns.lapsed.example.", "none.big.test."])
def test_a_host_that_does_not_exist_is_no_way_out_of_a_loop(lab, other_host):
    registry = Registry(lab)
    hen, egg, _ = (hosting(registry, name) for name in ("hen", "egg", "big.test."))
    serve_from(egg, hen)
    egg.delegation.add((egg.name, "NS", other_host))
    serve_from(hen, egg, request=True)
    assert verdict(registry.start().csyncd().scan(hen.name)[hen.name]) == BREAKS


def test_a_revert_does_not_close_a_loop(lab):
    registry = Registry(lab)
    hen, egg = hosting(registry, "hen"), hosting(registry, "egg")
    serve_from(egg, hen)
    egg.request(3, 4)
    serve_from(hen, egg, request=True)
    csyncd = registry.start().csyncd()
    for child in egg, hen:
        assert verdict(csyncd.scan(child.name)[child.name]) == "applied"
    result, = csyncd.json("revert", csyncd.audit(egg.name)[0]["id"], status=1)
    assert verdict(result) == BREAKS
    assert registry.primary.delegation(egg.name) == egg.wanted()


def test_a_chain_that_ends_at_glue_is_followed_and_can_be_verified(lab):
    registry = Registry(lab)
    shop, reseller, hoster = (hosting(registry, name) for name in ("shop", "resell", "big.test."))
    serve_from(reseller, hoster)
    serve_from(shop, reseller, request=True)
    csyncd = registry.start().csyncd()
    assert verdict(csyncd.scan(shop.name)[shop.name]) == "applied"
    assert csyncd.json("audit", "verify")[0]["changes"] == 1


def test_sibling_glue_is_no_way_out_of_a_loop(lab):
    registry = Registry(lab)
    hen, egg = hosting(registry, "hen"), hosting(registry, "egg")
    serve_from(egg, hen)
    serve_from(hen, egg, request=True)
    for child in hen, egg:
        child.delegation |= {r for r in child.zone.records("A") if r[0].startswith("host")}
    assert verdict(registry.start().csyncd().scan(hen.name)[hen.name]) == BREAKS


@pytest.mark.parametrize("options", [[], ["--dry-run"]])
def test_two_changes_at_once_do_not_close_a_loop(lab, options):
    registry = Registry(lab)
    hen, egg = hosting(registry, "hen"), hosting(registry, "egg")
    serve_from(egg, hen, request=True)
    serve_from(hen, egg, request=True)
    results = registry.start().csyncd().scan(*options)
    assert sorted(map(verdict, results.values())) == sorted(
        ["would-apply" if options else "applied", BREAKS])


@pytest.mark.parametrize("names_remain", [False, True])
def test_glue_that_was_removed_is_gone_while_the_source_shows_it(lab, names_remain):
    registry = Registry(lab)
    host, guest = registry.child("host"), registry.child("guest")
    host.request(3, 4)
    for number in (1, 2) if names_remain else ():
        host.zone.set(f"ns{number}", "A", registry.address(number))
    guest.request()
    guest.zone.set("@", "NS", f"ns1.{host.name}", f"ns2.{host.name}")
    export = Export(registry.start())
    csyncd = registry.csyncd().configure_parent(registry.name, **export.from_export())

    assert verdict(csyncd.scan(host.name)[host.name]) == "applied"
    result = csyncd.scan(guest.name)[guest.name]
    assert verdict(result) == BREAKS
    assert ("has just given up" if names_remain else "finds no address") in result["detail"]
    export.export()
    assert verdict(csyncd.scan(guest.name)[guest.name]) == ("applied" if names_remain else BREAKS)


def test_leftover_glue_does_not_make_a_name_exist(lab):
    registry = Registry(lab)
    host, guest = registry.child("host"), registry.child("guest")
    host.delegation.add(record("old", "A", registry.address(3), host.name))
    guest.request(1)
    guest.zone.add("@", "NS", f"old.{host.name}")
    assert verdict(registry.start().csyncd().scan(guest.name)[guest.name]) == BREAKS


@pytest.mark.parametrize("primary", [BindPrimary, KnotPrimary])
def test_nothing_is_sent_where_a_cname_would_swallow_the_glue(lab, primary):
    registry = Registry(lab, primary=primary)
    shop = registry.child("shop")
    shop.request(a=registry.address(3), b=registry.address(4))
    for host in "a.shop", "b.shop":
        registry.zone.set(host, "CNAME", "elsewhere.test.")
    proxy = registry.start().proxy(registry.primary)
    result = registry.csyncd(via=proxy).scan(status=1)[shop.name]
    assert verdict(result) == "failed/parent-refused"
    assert "CNAME record at a.shop.example." in result["detail"]
    assert not proxy.updates()


def test_a_restless_child_leaves_half_the_limit_to_the_others(lab):
    registry = Registry(lab)
    restless, calm = registry.child("restless"), registry.child("calm")
    calm.request(3, 4)
    csyncd = registry.start().csyncd(policy={"max_changes_per_hour": 8})
    verdicts = []
    for _ in range(5):
        restless.request(*((1, 2) if verdicts.count("applied") % 2 else (3, 4)))
        registry.publish(restless)
        verdicts.append(verdict(csyncd.scan(restless.name)[restless.name]))
    assert verdicts == ["applied"] * 4 + ["deferred/change-limit"]
    assert verdict(csyncd.scan(calm.name)[calm.name]) == "applied"


def test_a_parent_that_is_no_longer_configured_holds_nobody_up(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    csyncd = registry.start().csyncd()
    former = csyncd.folder / "former.zone"
    former.write_text("@ 60 SOA a. b. 1 1 1 1 1\n$GENERATE 1-8000 c$ 60 NS ns.invalid.\n")
    csyncd.configure_parent("test.", source="file", zone_file=former, **registry.primary.settings())
    csyncd.scan()
    query_database(csyncd, "UPDATE children SET next_poll = iif(outcome = 'skipped', 1, 2)")
    csyncd.configure(**{'parent "test."': None})
    shop.request(3, 4)
    registry.publish()
    csyncd.start()
    wait_for(lambda: registry.primary.delegation(shop.name) == shop.wanted(), "the overdue poll")


def test_a_name_belongs_to_the_innermost_parent(lab):
    registry = Registry(lab)
    shop = registry.child("shop.co")
    csyncd = registry.start().csyncd()
    settings = csyncd.settings.pop('parent "example."')
    inner = second_parent(registry, csyncd, "co.example.", *shop.delegation)

    def parent_of_shop():
        return csyncd.scan()[shop.name]["parent"]
    assert parent_of_shop() == "co.example."
    csyncd.configure_parent("example.", **settings)
    assert parent_of_shop() == "co.example."
    inner.set_delegation(shop.name, set())
    assert parent_of_shop() == "example."
    inner.set_delegation(shop.name, shop.delegation)
    assert parent_of_shop() == "co.example."
    settings = csyncd.settings.pop('parent "co.example."')
    csyncd.configure()
    assert parent_of_shop() == "example."
    csyncd.configure_parent("co.example.", **settings)
    registry.primary.edit(add=[("co", "NS", "a.nic.example.")])
    assert parent_of_shop() == "co.example."


def test_a_lock_or_a_rejection_stops_what_has_not_been_sent(lab):
    registry = Registry(lab)
    children = [registry.child(f"shop{number}") for number in range(5)]
    for child in children:
        child.request(3, 4, flags=0)
    proxy = registry.start().proxy(registry.primary)
    csyncd = registry.csyncd(via=proxy)
    pending = {name: result["pending_id"] for name, result in csyncd.scan().items()}
    for number in pending.values():
        csyncd.run("approve", number)
    release = threading.Event()
    proxy.script()(lambda exchange: exchange.changes and release.wait(60))
    csyncd.start()
    try:
        wait_for(lambda: proxy.updates() and open_journal_entries(csyncd) == 5, "five in the queue")
        first, = (c for c in children if c.name.split(".")[0].encode() in proxy.updates()[0].wire)
        locked, rejected, *others = (child for child in children if child is not first)
        assert not csyncd.json("child", "lock", locked.name)[0]["already_sent"]
        assert not csyncd.json("reject", pending[rejected.name])[0]["already_sent"]
        assert "already been sent" in csyncd.run("child", "lock", first.name).stdout
        assert "already been sent" in csyncd.run("reject", pending[first.name]).stdout
    finally:
        release.set()

    def verdicts():
        return [verdict(csyncd.json("status", child.name)[0]) for child in (locked, rejected)]
    wait_for(lambda: verdicts() == ["skipped/locked", "refused/rejected"], "both results")
    wait_for(lambda: open_journal_entries(csyncd) == 0, "the other changes")
    assert len(proxy.updates()) == 3
    for child in children:
        expected = child.delegation if child in (locked, rejected) else child.wanted()
        assert registry.primary.delegation(child.name) == expected
