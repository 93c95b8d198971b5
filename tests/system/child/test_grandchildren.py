"""Name servers whose addresses lie in a zone that the child has delegated."""
from lab import Key, Nsd, Proxy
from lab.batch import Batch, Expect
from lab.forgery import behind_proxy, delegate_below, grandchild, on_query, reply
from lab.zone import record

batch = Batch()


def name_a_host_in(child, sub):
    """The child asks for one more server, whose address only the grandchild has."""
    host = f"host.{sub.name}"
    sub.zone.set(host, "A", child.registry.address(5))
    child.zone.add("@", "NS", host)
    child.zone.csync()
    return child.wanted() | {record(host, "A", child.registry.address(5))}


def move_away(child, sub):
    """Has the grandchild served only by a server of its own, behind the returned proxy."""
    server = Nsd(child.registry.lab)
    proxy = Proxy(child.registry.lab, server.endpoint)
    sub.served = {child.registry.nsd: None, child.registry.knot: None, server: sub.zone}
    sub.use(ns1=proxy.address)
    delegate_below(child, sub)
    return proxy


@batch.each({f"{place}-{denial}": (place, denial)
             for place in ("same-server", "other-server") for denial in ("nsec", "nsec3")})
def test_host_in_a_signed_grandchild(child, place, denial):
    child.zone.denial = denial
    sub = grandchild(child, "sub.branch", denial=denial)
    if place == "other-server":
        move_away(child, sub)
    yield Expect("applied", parent=name_a_host_in(child, sub))
    yield "in-sync"


@batch.test
def test_the_grandchilds_address_counts_and_not_the_childs_glue(child):
    sub = grandchild(child, "sub")
    move_away(child, sub)
    expected = name_a_host_in(child, sub)
    sub.zone.add("@", "NS", "host")
    delegate_below(child, sub)
    child.zone.set("host.sub", "A", sub.zone.get("ns1", "A")[0])
    yield Expect("applied", parent=expected)


@batch.test
def test_host_at_the_grandchilds_apex(child):
    sub = grandchild(child, "sub")
    sub.zone.set("@", "A", child.registry.address(5))
    child.zone.add("@", "NS", "sub")
    child.zone.csync()
    yield Expect("applied",
                 parent=child.wanted() | {record(sub.name, "A", child.registry.address(5))})


@batch.test
def test_brackets_close_deepest_first(child):
    proxy = behind_proxy(child)
    sub = grandchild(child, "sub")
    deep = grandchild(sub, "deep")
    yield Expect("applied", parent=name_a_host_in(child, deep))

    seen = [(query.name, query.type) for query in proxy.exchanges]
    for zone in sub, deep:
        assert {(zone.name, "DS"), (zone.name, "DNSKEY")} <= set(seen)
    last_address = max(i for i, (name, _) in enumerate(seen) if name == f"host.{deep.name}")
    assert (deep.name, "SOA") in seen[:last_address]
    closing = [name for name, rtype in seen[last_address:] if rtype == "SOA"]
    assert closing == sorted(closing, key=len, reverse=True)
    assert (closing[0], closing[-1]) == (deep.name, child.name)


@batch.each({f"{place}-{denial}": (place, denial)
             for place in ("same-server", "other-server") for denial in ("nsec", "opt-out")})
def test_unsigned_grandchild(child, place, denial):
    child.zone.denial = denial
    sub = grandchild(child, "sub", signer=None)
    if place == "other-server":
        move_away(child, sub)
    name_a_host_in(child, sub)
    yield Expect("refused/insecure", mentions=[sub.name])


@batch.each(["same-server", "other-server"])
def test_grandchild_with_other_keys_than_its_ds(child, place):
    sub = grandchild(child, "sub")
    if place == "other-server":
        move_away(child, sub)
    sub.zone.keys = Key.pair()
    name_a_host_in(child, sub)
    yield Expect("refused/bogus", mentions=[sub.name])


@batch.test
def test_grandchilds_server_is_down(child):
    sub = grandchild(child, "sub")
    move_away(child, sub).stop()
    name_a_host_in(child, sub)
    yield "deferred/unreachable"


@batch.test
def test_grandchilds_serial_keeps_changing(child):
    sub = grandchild(child, "sub")
    proxy = move_away(child, sub)
    name_a_host_in(child, sub)
    later = Nsd(child.registry.lab).serve(sub.zone.copy(serial=sub.zone.serial + 1))
    editions = {}

    @on_query(proxy, sub.zone, "@", "SOA")
    def switch(exchange):
        editions[exchange.connection] = not editions.get(exchange.connection, True)
        exchange.relay(to=later.endpoint if editions[exchange.connection] else None)

    child.delegation = {r for r in child.delegation if "ns2." not in r[0] + r[2]}
    yield "deferred/serial-changed"


@batch.each({"one-type": (["AAAA"],), "cut-hidden": (["A", "AAAA"],)})
def test_denial_from_above_the_cut_proves_nothing(child, denied):
    proxy = behind_proxy(child)
    sub = grandchild(child, "sub")
    name_a_host_in(child, sub)

    @proxy.script(f"host.{sub.name}")
    def deny(exchange):
        # The name after the cut is covered by the cut's own NSEC record.
        proof = child.registry.nsd.ask(f"sub0.{child.name}", "A")
        if exchange.type in denied:
            reply(exchange, authority=proof.authority, rcode=proof.rcode())

    yield "refused/bogus"


@batch.test
def test_too_many_zone_cuts(child):
    zone = child
    for _ in range(12):
        zone = grandchild(zone, "z")
    name_a_host_in(child, zone)
    yield "refused/limit"
