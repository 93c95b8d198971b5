"""A silent server is left out only after its grace, counted while other servers answered."""
import pytest

from lab import Registry, faked_clock, verdict, wait_for

UNREACHABLE = "deferred/unreachable"


def scan_after(csyncd, child, seconds):
    """TSIG tolerates 300 seconds."""
    return csyncd.scan(child.name, env=faked_clock(f"+{seconds}"))[child.name]


def test_an_outage_of_all_servers_counts_for_none(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    shop.request(1, 3)
    csyncd = registry.start().csyncd(scan={"unreachable_grace": "60s"})
    registry.nsd.stop()
    registry.knot.stop()
    for seconds in 0, 30, 60, 90:
        assert verdict(scan_after(csyncd, shop, seconds)) == UNREACHABLE
    registry.nsd.start()
    result = scan_after(csyncd, shop, 120)
    assert verdict(result) == UNREACHABLE
    assert ["left_out_from" in server for server in result["servers"]] == [False, True]
    assert verdict(scan_after(csyncd, shop, 220)) == UNREACHABLE, "one gap counts for half"
    assert verdict(scan_after(csyncd, shop, 251)) == "applied"
    csyncd.run("audit", "verify")


def with_dead_server(lab):
    registry = Registry(lab)
    shop, hoster = registry.child("shop"), registry.child("hoster.test.")
    hoster.zone.set("dead", "A", lab.address())
    shop.zone.add("@", "NS", f"dead.{hoster.name}")
    shop.delegate()
    shop.request(1, 2)
    return registry.start(), shop


@pytest.mark.parametrize("fails_first", [False, True])
def test_a_dead_server_whose_name_sometimes_fails_to_resolve(lab, fails_first):
    registry, shop = with_dead_server(lab)
    csyncd = registry.csyncd(scan={"unreachable_grace": "150s", "timeout": "1s"})
    verdicts = []
    for turn in range(4):
        fails = turn % 2 != fails_first
        server = registry.primary if fails else registry.nsd
        registry.resolver.know({"hoster.test.": server.endpoint})
        verdicts.append(verdict(scan_after(csyncd, shop, 51 * turn)))
    assert verdicts == [UNREACHABLE] * 3 + ["applied"]


def test_the_daemon_retries_often_enough_to_keep_to_the_grace(lab):
    registry, shop = with_dead_server(lab)
    csyncd = registry.csyncd(scan={"unreachable_grace": "1s", "retry": "1d"})
    csyncd.scan(shop.name)
    csyncd.start()
    wait_for(lambda: registry.primary.delegation(shop.name) == shop.wanted(), "the change")
