"""Servers that fail, hang or send too much, and a host that is short of descriptors."""
import random
import resource
import struct
import threading
import time

import dns.rrset
import pytest

from faults import (applied, memory, poll, query_database, run_through, start_settled,
                    stop_promptly, trigger_over_http, wait_for_log)
from lab import Key, Nsd, Registry, verdict, wait_for
from lab.forgery import behind_proxy, delegate_below, grandchild, on_query, reply, rrset, signed
from lab.proxy import frame

TIMEOUT = 2
EXCHANGE_TIMEOUTS = 12


def drip(child, proxy):
    proxy.script()(lambda exchange: exchange.drip(exchange.forward(), 0.1))


def stay_silent(child, proxy):
    proxy.script()(lambda exchange: exchange.drop())


def close_mid_message(child, proxy):
    @proxy.script()
    def script(exchange):
        exchange.send_raw(frame(exchange.forward())[:40])
        exchange.close()


def promise_the_largest_message(child, proxy):
    proxy.script()(lambda exchange: exchange.send_raw(b"\xff\xff" + exchange.forward()))


def send_strays_without_end(child, proxy):
    @proxy.script()
    def script(exchange):
        stray = struct.pack("!H", exchange.query.id ^ 0x8000) + bytes(65533)
        while True:
            exchange.send(stray)


def fill_the_largest_message_with_noise(child, proxy):
    @proxy.script()
    def script(exchange):
        exchange.send((exchange.forward()[:40] + random.Random(1).randbytes(65535))[:65535])


def publish_hundreds_of_keys(child, proxy):
    child.zone.set("@", "DNSKEY", *(str(Key().dnskey) for _ in range(500)))


def send_hundreds_of_signatures(child, proxy):
    @on_query(proxy, child.zone, "@", "CSYNC")
    def script(exchange):
        records, (good,) = exchange.answer().answer
        wrong = [good.replace(inception=good.inception - age) for age in range(1, 500)]
        reply(exchange, [records, dns.rrset.from_rdata(records.name, records.ttl, *wrong)])


def name_hundreds_of_hosts(child, proxy):
    child.zone.add("@", "NS", *(f"host{number}" for number in range(500)))


def give_a_host_hundreds_of_addresses(child, proxy):
    @on_query(proxy, child.zone, "ns3", "A")
    def script(exchange):
        network = proxy.address.rpartition(".")[0]
        addresses = [f"{network}.{number}" for number in range(1, 255)]
        reply(exchange, signed(child.zone, rrset(exchange.name, "A", *addresses)))


HOSTILE = {
    drip: "deferred/unreachable",
    stay_silent: "deferred/unreachable",
    close_mid_message: "deferred/unreachable",
    promise_the_largest_message: "deferred/unreachable",
    send_strays_without_end: "deferred/unreachable",
    fill_the_largest_message_with_noise: "refused/malformed",
    publish_hundreds_of_keys: "refused/limit",
    send_hundreds_of_signatures: "refused/limit",
    name_hundreds_of_hosts: "refused/ns-policy",
    give_a_host_hundreds_of_addresses: "refused/limit",
}


def test_hostile_servers_end_in_time_and_hold_up_nobody_else(lab):
    registry = Registry(lab, ipv6=False)
    expected = {}
    for behave, outcome in HOSTILE.items():
        child = registry.child(behave.__name__.replace("_", "-"))
        behave(child, behind_proxy(child))
        expected[child.name] = outcome
    shop = registry.child("shop")
    shop.request(3, 4)
    csyncd = registry.start().csyncd(scan={"timeout": f"{TIMEOUT}s", "threads": 1})
    daemon = csyncd.start()
    start, idle_memory = time.monotonic(), memory(daemon, "VmHWM")
    wait_for(lambda: not query_database(csyncd, "SELECT 1 FROM children WHERE polls = 0")
             and applied(csyncd), "every result")
    assert time.monotonic() - start < EXCHANGE_TIMEOUTS * TIMEOUT
    assert memory(daemon, "VmHWM") - idle_memory < 100 << 20

    results = {entry["child"]: verdict(entry) for entry in csyncd.audit()}
    assert results == {**expected, shop.name: "applied"}
    order = list(results)
    assert order.index(shop.name) < min(map(order.index, ["drip.example.", "stay-silent.example."]))
    for name in expected:
        assert registry.primary.delegation(name) == registry.initial(registry.children[name])


def test_stop_during_a_hung_child_keeps_the_trigger(lab):
    registry = Registry(lab, ipv6=False)
    shop = registry.child("shop")
    proxy = behind_proxy(shop)
    shop.zone.set("@", "CSYNC")
    http = lab.localhost()
    csyncd = registry.start().csyncd(scan={"timeout": "5m"}, http={"listen": [http]})
    start_settled(csyncd)
    shop.zone.csync()
    registry.publish(shop)
    proxy.clear()
    stay_silent(shop, proxy)
    assert trigger_over_http(http, shop) == 202
    wait_for(lambda: proxy.exchanges)
    stop_promptly(csyncd)
    assert csyncd.audit() == []

    proxy.clear()
    csyncd.start()
    entry, = wait_for(csyncd.audit)
    assert verdict(entry) == "applied" and entry["trigger"].startswith("http")


@pytest.fixture
def large_parent(lab):
    """A registry whose transfer takes many messages and several of csyncd's transactions."""
    registry = Registry(lab, ipv6=False)
    registry.child("shop").request(3, 4)
    for number in range(300):
        registry.zone.set(f"unsigned{number}", "NS",
                          *(f"{host}.{number}.{'long-name.' * 20}invalid." for host in range(13)))
    return registry.start()


def interrupt_transfer(proxy, action):
    """Runs `action` when the last message of the next AXFR is due."""
    @proxy.script()
    def script(exchange):
        def alter(wire):
            if b"primary\7invalid" in wire and exchange.settled:  # The closing SOA.
                proxy.clear()
                action(exchange)
            return wire
        if exchange.type == "AXFR":
            exchange.relay(alter=alter)


def inventory(csyncd):
    return query_database(csyncd, "SELECT children, (SELECT count(*) FROM children),"
                          " (SELECT count(*) FROM records) FROM parents")


def test_primary_restarts_during_a_transfer(large_parent):
    primary, shop = large_parent.primary, large_parent.children["shop.example."]
    proxy = large_parent.proxy(primary)
    csyncd = large_parent.csyncd(via=proxy)

    def go_down(exchange):
        primary.process.kill()
        exchange.close()
    interrupt_transfer(proxy, go_down)
    daemon = csyncd.start()
    wait_for_log(daemon, "the transfer broke off")
    assert inventory(csyncd) == [(0, 0, 0)]
    primary.start()
    wait_for(lambda: applied(csyncd))
    wait_for_log(daemon, "can be read again")
    csyncd.stop()

    assert csyncd.scan(shop.name)
    whole = inventory(csyncd)
    assert whole[0][:2] == (301, 301)
    interrupt_transfer(proxy, go_down)
    assert "the transfer broke off" in csyncd.run("scan", "--full", status=1).stderr
    assert inventory(csyncd) == whole


def test_stop_during_a_hung_transfer(large_parent):
    proxy = large_parent.proxy(large_parent.primary)
    csyncd = large_parent.csyncd(via=proxy).configure_parent("example.", timeout="1h")
    hung = threading.Event()
    interrupt_transfer(proxy, lambda exchange: hung.set() or exchange.delay(3600))
    csyncd.start()
    wait_for(hung.is_set)
    wait_for(lambda: inventory(csyncd)[0][2] > 0, "a part of the zone in the database")
    stop_promptly(csyncd)
    assert inventory(csyncd)[0][:2] == (0, 0)

    csyncd.start()
    wait_for(lambda: applied(csyncd))
    records = len(large_parent.primary.records())
    wait_for(lambda: inventory(csyncd) == [(301, 301, records)], "the part to be discarded")


def hosted_child(registry, name, host):
    """It is on ns1 and ns2 of another child, which takes a look-up, and asks for ns3 as well."""
    child = registry.child(name)
    child.use()
    child.zone.set("@", "NS", *(f"{name}-{number}.{host.name}" for number in (1, 2)))
    child.delegate()
    child.zone.add("@", "NS", f"{name}-3.{host.name}")
    child.zone.csync()
    for number in 1, 2, 3:
        host.zone.set(f"{name}-{number}", "A", registry.address(number))
    return child


def test_resolver_is_down(lab):
    registry = Registry(lab, ipv6=False)
    provider, glued = registry.child("provider"), registry.child("glued")
    hosted = hosted_child(registry, "hosted", provider)
    glued.request(3, 4)
    registry.start().resolver.stop()
    csyncd = registry.csyncd(scan={"timeout": "1s", "unreachable_grace": "0s"})
    csyncd.start()
    wait_for(lambda: applied(csyncd, glued))
    result, = csyncd.json("poll", "--wait", hosted.name)
    assert verdict(result) == "deferred/unreachable" and "resolver" in result["detail"]
    assert registry.primary.delegation(hosted.name) == registry.initial(hosted)

    registry.resolver.start()
    wait_for(lambda: poll(csyncd, hosted) == "applied")


def crowd(lab, count):
    """Children that all ask for a change, on servers that no two of them share."""
    registry = Registry(lab, ipv6=False)
    addresses = [lab.address() for _ in range(2 * count)]
    upper, lower = Nsd(lab, addresses[:count]), Nsd(lab, addresses[count:])
    provider = registry.child("provider")
    names = [hosted_child(registry, f"hosted{number}", provider).name for number in range(4)]
    for number in range(count):
        child = registry.child(f"child{number}")
        child.served = {upper: child.zone}
        child.use(ns1=upper.addresses[number])
        child.delegate()
        sub = grandchild(child, "sub")
        sub.served = {registry.nsd: None, registry.knot: None, lower: sub.zone}
        sub.use(ns1=lower.addresses[number])
        sub.zone.set("host", "A", registry.address(1))
        delegate_below(child, sub)
        child.zone.add("@", "NS", "host.sub")
        child.zone.csync()
        names.append(child.name)
    return registry.start(), names


def test_few_descriptors_only_slow_the_sweep(lab):
    registry, names = crowd(lab, 12)
    csyncd = registry.csyncd(scan={"threads": 1})
    run_through(csyncd, "prlimit", "--nofile=32")
    results = {name: verdict(result) for name, result in csyncd.scan().items()}
    assert results == {"provider.example.": "no-csync", **dict.fromkeys(names, "applied")}


def test_no_descriptors_at_all_are_no_childs_failure(lab):
    registry = Registry(lab, ipv6=False)
    provider = registry.child("provider")
    hosted = hosted_child(registry, "hosted", provider)
    hosted.zone.set("@", "CSYNC")
    csyncd = registry.start().csyncd(log={"level": "debug"})
    daemon = start_settled(csyncd)
    csyncd.run("child", "set", provider.name, "--hidden-primary", registry.nsd.endpoint)
    limits = resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    csyncd.run("poll", provider.name, hosted.name)
    wait_for_log(daemon, f"connecting to {registry.nsd.endpoint} has to wait")
    wait_for_log(daemon, f"looking up hosted-1.{provider.name} has to wait")
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, limits)
    assert [poll(csyncd, provider), poll(csyncd, hosted)] == ["no-csync"] * 2
    assert [entry["event"] for entry in csyncd.audit()] == ["set"]
