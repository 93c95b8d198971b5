"""Which of a child's servers are asked, and what follows when one does not answer."""
import datetime

import dns.flags
import dns.rcode
import pytest

from lab import HAS_IPV6, Endpoint, Nsd, Proxy, Registry, verdict, wait_for
from lab.batch import HOSTER, Batch, Expect, hosted
from lab.forgery import behind_proxy, delegate_below, reply
from lab.keys import Key

batch = Batch()
impatient = Batch(scan={"timeout": "2s"})
no_grace = Batch(scan={"unreachable_grace": "0s"})
needs_ipv6 = pytest.mark.skipif(not HAS_IPV6, reason="this machine has no ::1")


def asked(result):
    return {server["address"] for server in result["servers"] if not server.get("left_out")}


def left_out(result):
    return {server["address"] for server in result["servers"] if server.get("left_out")}


def with_dead_ns1(child):
    """The child asks to replace ns1, where nothing listens, with ns3."""
    dead = child.registry.lab.address()
    child.use(2, ns1=dead)
    child.delegate()
    child.request(2, 3)
    return dead


def without_authority(exchange):
    answer = exchange.answer()
    answer.flags &= ~dns.flags.AA
    exchange.send(answer)


@batch.test
def test_glue_and_resolved_addresses_are_all_asked(child):
    address = child.registry.address
    child.request(2, ns1=address(3))
    result = yield "applied"
    assert asked(result) == {address(1), address(2), address(3)}


@batch.test
def test_the_parents_ns_set_names_the_servers(child):
    proxy = child.registry.proxy()
    child.use(1, 2, stealth=proxy.address)
    yield "no-csync"
    assert not proxy.connections


@batch.test
def test_glue_is_enough_when_the_lookup_fails(child):
    for host in "ns1", "ns2":
        child.registry.hide(f"{host}.{child.name}")
    child.request(2, ns1=child.registry.address(3))
    result = yield "applied"
    assert asked(result) == {child.registry.address(1), child.registry.address(2)}


@batch.each({"refused": ("ns.example.org.",), "nonexistent": (f"gone.{HOSTER}",)})
def test_failed_lookup_without_glue(child, host):
    child.zone.add("@", "NS", host)
    child.delegate()
    child.request(1, 2)
    yield Expect("deferred/unreachable", mentions=[host])


@batch.test
def test_bogus_address_of_a_host_is_not_used(child):
    proxy = child.registry.proxy()
    provider = child.registry.child("example.com.")
    provider.zone.set("ns", "A", child.registry.address(5))
    provider.zone.tamper = lambda text: text.replace(child.registry.address(5), proxy.address)
    child.zone.add("@", "NS", "ns.example.com.")
    child.delegate()
    child.request(1, 2)
    yield Expect("deferred/unreachable", mentions=["ns.example.com."])
    assert not proxy.connections


@batch.test
def test_dead_server_defers_the_change(child):
    yield Expect("deferred/unreachable", mentions=[f"ns1.{child.name}", with_dead_ns1(child)])


@batch.each({
    "refused": (lambda exchange: exchange.send_rcode(dns.rcode.REFUSED),),
    "servfail": (lambda exchange: exchange.send_rcode(dns.rcode.SERVFAIL),),
    "no-authority": (without_authority,),
    "hangs-up": (lambda exchange: exchange.close(),),
})
def test_useless_server_defers_the_change_until_it_recovers(child, script):
    proxy = behind_proxy(child)
    proxy.script()(script)
    yield Expect("deferred/unreachable", mentions=[proxy.address])
    proxy.clear()
    yield "applied"


@impatient.each({
    "silent": (lambda exchange: exchange.drop(),),
    "dripping": (lambda exchange: exchange.drip(exchange.forward(), 0.2),),
})
def test_slow_server_times_out(child, script):
    proxy = behind_proxy(child)
    proxy.script()(script)
    yield Expect("deferred/unreachable", mentions=[proxy.address])


@impatient.test
def test_slow_servers_of_others_do_not_end_the_run(child):
    child.request(3, 4)
    yield "applied"


@no_grace.test
def test_dead_server_is_left_out_and_the_audit_says_so(child):
    dead = with_dead_ns1(child)
    yield "applied"
    entry, = no_grace.csyncd.audit(child.name)
    assert left_out(entry) == {dead}
    assert any(dead in note for note in entry["notes"])


@no_grace.test
def test_one_server_at_least_must_answer(child):
    child.use(ns1=child.registry.lab.address(), ns2=child.registry.lab.address())
    child.delegate()
    child.zone.csync()
    yield "deferred/unreachable"


@no_grace.test
def test_bogus_server_is_never_left_out(child):
    child.request(1, 3)
    child.variant(child.registry.knot, keys=Key.pair())
    yield Expect("refused/bogus", mentions=[child.registry.address(2)])


@no_grace.each({"other-host": ("ns3", "A"), "other-type": ("ns2", "AAAA")})
def test_a_failure_does_not_hide_a_bogus_answer_beside_it(child, host, rtype):
    proxy = behind_proxy(child)

    @proxy.script(child.name)
    def answer(exchange):
        if (exchange.name, exchange.type) == (f"ns2.{child.name}", "A"):
            exchange.send_rcode(dns.rcode.SERVFAIL)
        elif (exchange.name, exchange.type) == (f"{host}.{child.name}", rtype):
            reply(exchange)

    yield Expect("refused/bogus", mentions=[proxy.address])


@no_grace.test
def test_no_working_server_would_remain(child):
    dead = {"ns3": child.registry.lab.address(), "ns4": child.registry.lab.address()}
    child.use(1, **dead)
    child.delegate()
    child.request(**dead)
    yield "deferred/would-break"


@batch.test
def test_hidden_primary_is_asked_instead(child):
    hidden = Nsd(child.registry.lab)
    child.variant(child.registry.nsd)
    child.variant(child.registry.knot)
    child.served[hidden] = child.zone
    yield "no-csync"
    child.request(2, 3)
    batch.csyncd.run("child", "set", child.name, "--hidden-primary", hidden.endpoint)
    result = yield "applied"
    assert hidden.address in asked(result)
    assert child.registry.address(1) not in asked(result)
    batch.csyncd.run("child", "set", child.name, "--hidden-primary", "none")
    child.variant(child.registry.nsd).set("@", "CSYNC")
    child.variant(child.registry.knot).set("@", "CSYNC")
    yield "no-csync"


def test_grace_period_counts_from_the_first_failure(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    dead = with_dead_ns1(shop)
    csyncd = registry.start().csyncd(scan={"unreachable_grace": "1s"})
    assert verdict(csyncd.scan()[shop.name]) == "deferred/unreachable"
    wait_for(lambda: verdict(csyncd.scan()[shop.name]) == "applied", "the end of the grace")
    assert left_out(csyncd.audit(shop.name)[-1]) == {dead}
    assert registry.primary.delegation(shop.name) == shop.wanted()


def test_grace_period_starts_again_after_an_answer(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    proxy = behind_proxy(shop)
    shop.zone.set("@", "CSYNC")
    csyncd = registry.start().csyncd(scan={"unreachable_grace": "1s"})

    def poll(answering):
        proxy.script()(lambda exchange: answering or exchange.close())
        return verdict(csyncd.scan(shop.name)[shop.name])

    wait_for(lambda: poll(answering=False) == "no-csync", "the end of the grace")
    assert poll(answering=True) == "no-csync"
    assert poll(answering=False) == "deferred/unreachable"


def minutes_to_next_poll(csyncd, child):
    status, = csyncd.json("status", child.name)
    last, following = (datetime.datetime.fromisoformat(status[k]) for k in ("time", "next_poll"))
    return (following - last).total_seconds() / 60


def test_retries_back_off_and_a_child_may_have_its_own_interval(lab):
    registry = Registry(lab)
    shop, idle = registry.child("shop"), registry.child("idle")
    with_dead_ns1(shop)
    csyncd = registry.start().csyncd(scan={"interval": "365d"})
    for minutes in 5, 10, 20:
        csyncd.scan()
        assert minutes_to_next_poll(csyncd, shop) == pytest.approx(minutes, rel=0.2)

    csyncd.run("child", "set", idle.name, "--interval", "2m")
    csyncd.scan(idle.name)
    assert minutes_to_next_poll(csyncd, idle) <= 3
    csyncd.run("child", "set", idle.name, "--interval", "default")
    csyncd.scan(idle.name)
    assert minutes_to_next_poll(csyncd, idle) > 3


def test_sweep_asks_one_server_in_turn_and_all_when_it_matters(lab):
    registry = Registry(lab)
    proxies = {f"ns{n}": registry.proxy() for n in (1, 2)}
    hosts = {host: proxy.address for host, proxy in proxies.items()}
    shop = registry.child("shop")
    shop.use(**hosts)
    shop.delegate()
    csyncd = registry.start().csyncd()

    def servers_asked(expected, *names):
        for proxy in proxies.values():
            proxy.exchanges.clear()
        assert verdict(csyncd.scan(*names)[shop.name]) == expected
        return tuple(host for host, proxy in proxies.items() if proxy.exchanges)

    assert {servers_asked("no-csync") for _ in range(2)} == {("ns1",), ("ns2",)}
    assert servers_asked("no-csync", shop.name) == ("ns1", "ns2")

    shop.request(**hosts)
    registry.publish()
    assert len(servers_asked("in-sync")) == 1

    shop.request(3, flags=0, **hosts)
    registry.publish()
    assert servers_asked("pending/approval-required") == ("ns1", "ns2")
    shop.zone.set("@", "CSYNC")
    registry.publish()
    assert servers_asked("no-csync") == ("ns1", "ns2")

    proxies["ns1"].script()(lambda exchange: exchange.close())
    assert {servers_asked("no-csync") for _ in range(2)} == {("ns1", "ns2"), ("ns2",)}


@needs_ipv6
@pytest.mark.parametrize("family_off", ["ipv4", "ipv6"])
def test_family_that_is_off_is_neither_asked_nor_held_against_the_child(lab, family_off):
    registry = Registry(lab, ipv6=False)
    ipv4 = registry.proxy()
    ipv6 = Proxy(lab, registry.nsd.endpoint, Endpoint("::1", lab.port))
    shop = registry.child("shop")
    shop.use(ns1=ipv4.address, ns2="::1")
    shop.delegate()
    shop.request(ns3=ipv4.address, ns4="::1")
    csyncd = registry.start().csyncd(scan={family_off: False})
    assert verdict(csyncd.scan()[shop.name]) == "applied"
    assert registry.primary.delegation(shop.name) == shop.wanted()
    assert not (ipv4 if family_off == "ipv4" else ipv6).connections


def test_address_guard(lab):
    """Each special-purpose address here is that of a listener of this test."""
    registry = Registry(lab, ipv6=False)
    listener = registry.proxy()
    listeners = [listener]
    addresses = [listener.address, f"::ffff:{listener.address}"]
    if HAS_IPV6:
        listeners.append(Proxy(lab, registry.nsd.endpoint, Endpoint("::1", lab.port)))
        addresses.append("::1")
    registry.child(HOSTER).use(ns1=listener.address, ns2=listener.address)

    def hosted_child(name):
        child = registry.child(name)
        child.use()
        child.zone.set("@", "NS", *hosted(1, 2))
        return child

    present, new = [hosted_child("hosted")], [hosted_child("new-hosted")]
    present[0].delegate()
    for number, address in enumerate(addresses):
        present.append(registry.child(f"glue{number}"))
        present[-1].use(ns1=address, ns2=address)
        present[-1].delegate()
        new.append(registry.child(f"new-glue{number}"))
        new[-1].use(ns3=address, ns4=address)
    referring = registry.child("referring")
    sub = registry.child("sub.referring")
    sub.use(ns1=listener.address)
    sub.served = {registry.nsd: None}
    delegate_below(referring, sub)
    referring.zone.set("@", "NS", "ns1.sub", "ns2")
    new.append(referring)
    for child in present + new:
        child.zone.csync()
    csyncd = registry.start().csyncd(scan={"allow_private_addresses": None})
    before = registry.primary.records()

    # A hidden primary is the operator's word, so these children get as far as their request.
    csyncd.scan(present[0].name)
    for child in new:
        csyncd.run("child", "set", child.name, "--hidden-primary", registry.nsd.endpoint)
    results = csyncd.scan()
    assert {verdict(result) for result in results.values()} == {"refused/bad-address"}
    for child in new:
        assert any(child.zone.absolute(host) in results[child.name]["detail"]
                   for host in child.zone.get("@", "NS"))
    assert registry.primary.records() == before
    assert not any(listener.connections for listener in listeners)


def test_sweep_remembers_the_lowest_serial_of_one_names_addresses(lab):
    registry = Registry(lab)
    child = registry.child("shop")
    child.zone.add("ns1", "A", registry.address(2))
    child.zone.add("ns2", "A", registry.address(1))
    child.zone.csync()
    child.delegate()
    child.variant(registry.knot, serial=5000)
    csyncd = registry.start().csyncd()
    for _ in range(4):  # Each address of each name is the first to be asked once.
        assert verdict(csyncd.scan()[child.name]) == "in-sync"
        serials = csyncd.json("status", child.name)[0]["serials"]
        assert {serial["soa_serial"] for serial in serials} == {100}
