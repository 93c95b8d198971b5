"""Servers that work, but limit their queries or connections over TCP."""
import collections

import pytest

from lab import Registry, verdict
from lab.forgery import behind_proxy
from live_powerdns import LivePowerDns


def notes(result):
    return " ".join(result.get("notes", ()))


@pytest.mark.parametrize("count", [2, 10])
def test_nsd_with_a_limit_on_the_queries_of_a_connection(lab, count):
    registry = Registry(lab)
    registry.nsd.options = f"tcp-query-count: {count}"
    shop = registry.child("shop")
    shop.request(1, 3, 5)
    result = registry.start().csyncd().scan()[shop.name]
    assert verdict(result) == "applied"
    assert f"({registry.address(1)}) answers too few queries" in notes(result)
    assert registry.address(2) not in notes(result)


def test_a_server_that_answers_only_the_first_query_and_stays_open(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    proxy = behind_proxy(shop)
    queries = collections.Counter()

    @proxy.script()
    def answer_once(exchange):
        queries[exchange.connection] += 1
        if queries[exchange.connection] > 1:
            exchange.drop()
    result = registry.start().csyncd(scan={"timeout": "2s"}).scan(shop.name)[shop.name]
    assert verdict(result) == "applied"
    assert "one connection per query" in notes(result)


@pytest.mark.parametrize("addresses", [1, 2])
def test_powerdns_with_one_connection_for_each_client(lab, addresses):
    registry = Registry(lab)
    server = LivePowerDns(lab, [lab.address() for _ in range(addresses)])
    server.options = "max-tcp-connections-per-client=1\nmax-tcp-transactions-per-conn=50"
    children = [registry.child(f"shop{number}") for number in range(24 // addresses ** 3)]
    for child in children:
        child.use(a=server.addresses[0], b=server.addresses[-1])
        child.delegate()
        child.zone.csync()
        child.served = {registry.nsd: None, registry.knot: None}
    registry.start()
    server.serve(*(child.zone for child in children))
    results = registry.csyncd().scan(*(child.name for child in children))
    assert set(map(verdict, results.values())) == {"in-sync"}
    assert any("over fewer at once" in notes(result) for result in results.values())
