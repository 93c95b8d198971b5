"""Which delegations are children, and how they are named."""
import pytest

from lab import KnotPrimary, Registry, verdict
from lab.batch import Batch, Expect, hosted
from lab.forgery import behind_proxy, grandchild
from lab.zone import record

batch = Batch()


@batch.test
def test_child_several_labels_deep(child):
    deep = child.registry.child("shop.town.region")
    deep.request(3, 4)
    yield Expect("applied", child=deep)


@batch.test
def test_no_query_without_a_ds(child):
    proxy = behind_proxy(child)
    child.delegation = {record for record in child.delegation if record[1] != "DS"}
    yield "skipped/no-ds"
    assert not proxy.connections


@batch.test
def test_locked_child_is_skipped_until_unlocked(child):
    proxy = behind_proxy(child)
    yield "applied"
    batch.csyncd.run("child", "lock", child.name)
    child.request(2, 4, ns1=proxy.address)
    proxy.clear()
    yield "skipped/locked"
    assert not proxy.exchanges
    batch.csyncd.run("child", "unlock", child.name)
    yield "applied"
    assert [entry["event"] for entry in batch.csyncd.audit(child.name)] == [
        "result", "lock", "result", "unlock", "result"]


@batch.test
def test_names_compare_without_case(child):
    child.delegation = {(name.upper(), rtype, data.upper()) for name, rtype, data in child.wanted()}
    child.zone.set("@", "NS", "Ns2", "nS1")
    child.zone.csync()
    yield "in-sync"
    child.request(2, 3)
    yield "applied"


@batch.test
def test_host_with_the_same_ending_is_not_inside(child):
    shop, myshop = child.registry.child("shop"), child.registry.child("myshop")
    myshop.zone.set("ns", "A", child.registry.address(3))
    shop.request(1)
    shop.zone.add("@", "NS", "ns.myshop.example.")
    yield Expect("applied", child=shop)


@batch.test
def test_host_named_as_the_child_itself(child):
    child.request(1, **{"@": child.registry.address(4)})
    yield "applied"
    child.request(1, **{"@": child.registry.address(6)})
    yield "applied"
    child.request(1, 2)
    yield "applied"


def test_hidden_delegations_are_not_children(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    below_cut = grandchild(shop, "sub")
    below_cut.delegate()
    below_dname = registry.child("shop.old")
    registry.zone.set("old", "DNAME", "example.net.")
    for hidden in below_cut, below_dname:
        hidden.request(3, 4)
    csyncd = registry.start().csyncd()
    before = registry.primary.records()
    assert below_cut.delegation | below_dname.delegation <= before

    assert list(csyncd.scan()) == [shop.name]
    for name in below_cut.name, below_dname.name, registry.name, "nic.example.":
        assert name in csyncd.run("scan", name, status=1).stderr
    assert registry.primary.records() == before


def test_a_name_may_be_typed_in_any_form(lab):
    registry = Registry(lab)
    child = registry.child("xn--tpiline-5wa")
    registry.child("other")
    child.request(3, 4)
    csyncd = registry.start().csyncd()
    assert verdict(csyncd.scan("täpiline.example")[child.name]) == "applied"
    assert registry.primary.delegation(child.name) == child.wanted()
    for form in "TÄPILINE.Example.", "ta\u0308piline.example", "XN--TPILINE-5WA.EXAMPLE":
        assert list(csyncd.scan(form, child.name)) == [child.name]
        assert csyncd.json("status", form)[0]["child"] == child.name
        assert csyncd.audit(form)[0]["outcome"] == "applied"


@pytest.mark.parametrize("parent, label", [
    (".", "tld"),
    ("test.", "shop"),
    ("10.in-addr.arpa.", "2.1"),
    ("2.0.192.in-addr.arpa.", "0/25"),
    ("8.b.d.0.1.0.0.2.ip6.arpa.", "f.e.e.b"),
])
def test_unusual_parents(lab, parent, label):
    registry = Registry(lab, parent, KnotPrimary)
    child = registry.child(label)
    registry.child("example.net.").use(1, 2, 3, 4)
    child.use()
    child.zone.set("@", "NS", *hosted(1, 2))
    child.delegate()
    child.request()
    child.zone.set("@", "NS", *hosted(3, 4))
    assert verdict(registry.start().csyncd().scan()[child.name]) == "applied"
    assert registry.primary.delegation(child.name) == child.wanted()


def test_several_parents_of_which_one_is_down(lab):
    registry = Registry(lab)
    shop, club = registry.child("shop"), registry.child("club.example.org.")
    other = Registry(lab, "example.org.", KnotPrimary)
    for name, rtype, data in club.wanted():
        other.zone.add(name, rtype, data)
    shop.request(3, 4)
    club.request(5, 6)
    other.primary.start()
    csyncd = registry.start().csyncd().configure_parent(other.name, **other.primary.settings())

    assert {(r["child"], r["parent"], verdict(r)) for r in csyncd.scan().values()} == {
        (shop.name, registry.name, "applied"), (club.name, other.name, "applied")}
    assert other.primary.delegation(club.name) == club.wanted()

    registry.primary.stop()
    club.request(1, 2)
    registry.publish(club)
    assert verdict(csyncd.scan(status=1)[club.name]) == "applied"
    assert record(club.name, "NS", f"ns1.{club.name}") in other.primary.records()
