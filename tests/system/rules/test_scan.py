"""The main job from end to end, with BIND and with Knot as the parent."""
import pytest

from lab import HAS_IPV6, BindPrimary, KnotPrimary, Registry, run, verdict
from lab.batch import Batch, Expect, hosted, listed
from lab.forgery import behind_proxy, on_query, rrset
from lab.keys import Key
from lab.zone import DAY

PRIMARIES = (BindPrimary, KnotPrimary)
batch = Batch(PRIMARIES)


@batch.each(["ldns", "bind", "knot"])
def test_ns_change(child, signer):
    child.zone.signer = signer
    child.request(1, 2, 3)
    yield "applied"
    yield "in-sync"
    child.request(2, 3)
    yield "applied"


@batch.test
def test_ipv4_glue_added_and_removed(child):
    child.request(1, 2)
    child.zone.add("ns1", "A", child.registry.address(3))
    yield "applied"
    yield "in-sync"
    child.request(2, ns1=child.registry.address(3))
    yield "applied"


@batch.test
def test_ipv6_glue_added_and_removed(child):
    if not HAS_IPV6:
        pytest.skip("this machine has no ::1")
    child.request(1, 2)
    child.zone.add("ns1", "AAAA", "::1")
    yield "applied"
    yield "in-sync"
    child.request(1, 2)
    yield "applied"


@batch.test
def test_move_to_entirely_new_servers(child):
    child.request(3, 4)
    yield "applied"
    result = yield "in-sync"
    assert {(s["name"], s["address"], s["soa_serial"]) for s in result["servers"]} == {
        (f"ns{n}.{child.name}", child.registry.address(n), child.zone.serial) for n in (3, 4)}


@batch.test
def test_move_to_a_provider_and_back(child):
    child.request()
    child.zone.set("@", "NS", *hosted(3, 4))
    yield "applied"
    child.request(5, 6)
    yield "applied"


@batch.test
def test_no_csync(child):
    child.use(3, 4)
    yield "no-csync"


@batch.test
def test_no_ds(child):
    child.delegation = {record for record in child.delegation if record[1] != "DS"}
    child.request(3, 4)
    yield "skipped/no-ds"


@batch.test
def test_wrong_ds(child):
    child.zone.keys = Key.pair()
    child.request(3, 4)
    yield Expect("refused/bogus", mentions=["DNSKEY", "DS"])


@batch.test
def test_expired_signature(child):
    child.zone.valid = (-2 * DAY, -DAY)
    child.request(3, 4)
    yield Expect("refused/bogus", mentions=["DNSKEY", "expired", child.zone.keys[0].tag])


@batch.test
def test_altered_ns_answer(child):
    proxy = behind_proxy(child)

    @on_query(proxy, child.zone, "@", "NS")
    def alter(exchange):
        answer = exchange.answer()
        answer.answer[0] = rrset(child.name, "NS", *hosted(5, 6))
        exchange.send(answer)

    yield Expect("refused/bogus",
                 mentions=[f"NS set of {child.name}", child.zone.keys[1].tag, proxy.address])


@pytest.mark.parametrize("primary", PRIMARIES)
def test_sweep_after_dry_run_applies_once(lab, primary):
    registry = Registry(lab, primary=primary)
    shop, idle = registry.child("shop"), registry.child("idle")
    shop.request(2, 3)
    registry.start()
    proxy = registry.proxy(registry.primary)
    csyncd = registry.csyncd(via=proxy)

    result = csyncd.scan("--dry-run")[shop.name]
    assert verdict(result) == "would-apply"
    assert listed(result["add"]) == shop.wanted() - shop.delegation
    assert listed(result["remove"]) == shop.delegation - shop.wanted()
    assert not proxy.updates()
    assert not csyncd.database.exists()

    assert {name: verdict(result) for name, result in csyncd.scan().items()} == {
        shop.name: "applied", idle.name: "no-csync"}
    assert registry.primary.delegation(shop.name) == shop.wanted()
    assert len(proxy.updates()) == 1

    proxy.clear()
    assert verdict(csyncd.scan()[shop.name]) == "in-sync"
    assert {exchange.opcode for exchange in proxy.exchanges} == {"QUERY"}


def test_dry_run_stores_no_serial(lab):
    registry = Registry(lab)
    shop = registry.child("shop", serial=500)
    shop.request(1, 2)
    csyncd = registry.start().csyncd()
    assert verdict(csyncd.scan(shop.name)[shop.name]) == "in-sync"
    for serial, options, expected in (900, ["--dry-run"], "would-apply"), (600, [], "applied"):
        shop.request(2, 3)
        shop.zone.serial = serial
        registry.publish()
        assert verdict(csyncd.scan(shop.name, *options)[shop.name]) == expected


@pytest.mark.parametrize("primary", PRIMARIES)
def test_nsupdate_script_makes_the_change_only_once(lab, primary):
    registry = Registry(lab, primary=primary)
    children = [registry.child(name) for name in ("shop", "club", "idle")]
    children[0].request(3, 4)
    children[1].request(2, ns1=registry.address(3))
    script = registry.start().csyncd().run("scan", "--dry-run", "--nsupdate").stdout
    assert registry.primary.delegation("shop.example.") == children[0].delegation

    # Were the server not named, nsupdate would go looking for one.
    assert script.index("server %s %d\n" % registry.primary.endpoint) < script.index("send")
    run("nsupdate", "-k", registry.primary.key_file, input=script)
    for child in children:
        assert registry.primary.delegation(child.name) == child.wanted()
    with pytest.raises(RuntimeError, match="[NY]XRRSET"):
        run("nsupdate", "-k", registry.primary.key_file, input=script)
