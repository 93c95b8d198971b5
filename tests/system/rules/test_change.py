"""What a change consists of, and the changes that are not made."""
from lab import Key, Nsd
from lab.batch import HOSTER, Batch, Expect, hosted
from lab.forgery import behind_proxy, on_query, reply, rrset, signed
from lab.servers import type_of
from lab.zone import record

batch = Batch(scan={"ipv6": False})
narrow = Batch(policy={"min_ns": 1, "max_ns": 2})


def glue(child, number):
    return record(f"ns{number}.{child.name}", "A", child.registry.address(number))


def with_ipv6_glue(child):
    child.zone.set("ns1", "AAAA", "::1")
    child.delegate()
    return record(f"ns1.{child.name}", "AAAA", "::1")


@batch.test
def test_ns_bit_alone_leaves_glue_as_it_is(child):
    child.use(ns1=child.registry.address(3))
    child.zone.add("@", "NS", *hosted(4))
    child.zone.csync("NS")
    yield Expect("applied", parent={r for r in child.wanted() if r[1] != "A"} | {
        glue(child, 1), glue(child, 2)})


@batch.test
def test_without_the_ns_bit_the_parent_names_the_hosts(child):
    child.zone.set("@", "NS", "ns3", "ns4")
    for host, number in ("ns1", 5), ("ns3", 3), ("ns4", 4):
        child.zone.set(host, "A", child.registry.address(number))
    child.zone.csync("A AAAA")
    yield Expect("applied", parent=child.delegation - {glue(child, 1)} | {
        record(f"ns1.{child.name}", "A", child.registry.address(5))})


@batch.test
def test_aaaa_stays_when_its_bit_is_clear(child):
    aaaa = with_ipv6_glue(child)
    child.use(2, ns1=child.registry.address(3))
    child.zone.csync("NS A")
    yield Expect("applied", parent=child.wanted() | {aaaa})


@batch.test
def test_a_stays_when_its_bit_is_clear(child):
    aaaa = with_ipv6_glue(child)
    child.use(2, ns1=child.registry.address(3))
    child.zone.csync("NS AAAA")
    yield Expect("applied", parent=child.delegation - {aaaa})


@batch.test
def test_proven_absence_empties_a_set(child):
    child.request(2, ns1="::1")
    yield "applied"


@batch.test
def test_leaving_host_loses_only_the_listed_types(child):
    aaaa = with_ipv6_glue(child)
    child.use(2, 3)
    child.zone.csync("NS A")
    yield Expect("applied", parent=child.wanted() | {aaaa})


@batch.test
def test_addresses_compare_by_value(child):
    with_ipv6_glue(child)
    child.zone.set("ns1", "AAAA", "0:0:0:0:0:0:0:0001")
    child.zone.csync()
    yield "in-sync"


@batch.test
def test_glue_outside_the_child_is_never_touched(child):
    sibling = child.registry.child("landlord")
    sibling.zone.set("ns1", "A", child.registry.address(5))
    child.request(2)
    child.zone.add("@", "NS", f"ns1.{sibling.name}")
    yield "applied"
    child.request(2, 3)
    yield "applied"
    assert child.registry.primary.delegation(sibling.name) == sibling.delegation


@batch.each(["sibling", "unsigned-sibling", "apex"])
def test_glue_that_others_name_stays(child, other):
    host = f"ns1.{child.name}"
    if other == "apex":
        child.registry.zone.add("@", "NS", host)
    else:
        sibling = child.registry.child(other, signer="ldns" if other == "sibling" else None)
        sibling.zone.add("@", "NS", host.upper())
        sibling.delegate()
    child.request(3, 4)
    yield Expect("applied", parent=child.wanted() | {glue(child, 1)})
    yield "in-sync"


@batch.test
def test_ttls_stay_and_new_sets_take_the_delegations(child):
    yield "no-csync"
    primary = child.registry.primary
    primary.edit(add=[r for r in child.delegation if r[1] == "NS"], ttl=7200)
    primary.edit(add=[glue(child, 1)], ttl=600)
    child.request(2, 3, ns1=child.registry.address(5))
    yield "applied"
    assert {(str(s.name).removesuffix(child.name), type_of(s)): s.ttl
            for s in primary.rrsets() if str(s.name).endswith(child.name)} == {
        ("", "NS"): 7200, ("", "DS"): 3600, ("ns1.", "A"): 600, ("ns2.", "A"): 3600,
        ("ns3.", "A"): 7200}


@batch.test
def test_ds_is_never_written(child):
    child.request(2, 3)
    child.zone.set("@", "CDS", Key().ds(child.name))
    yield "applied"


def request_hosts(child, count):
    child.request(**{f"host{n}": child.registry.address(n % 6 + 1) for n in range(count)})


@batch.each({"1": (1, "refused/ns-policy"), "13": (13, "applied"),
             "14": (14, "refused/ns-policy"), "60": (60, "refused/ns-policy")})
def test_number_of_name_servers(child, count, expected):
    request_hosts(child, count)
    yield expected


@narrow.each({"1": (1, "applied"), "3": (3, "refused/ns-policy")})
def test_number_of_name_servers_as_configured(child, count, expected):
    request_hosts(child, count)
    yield expected


@narrow.test
def test_no_ns_records(child):
    proxy = behind_proxy(child)
    child.delegation = {r for r in child.delegation if "ns2." not in r[0] + r[2]}
    nsec = rrset(child.name, "NSEC", f"ns1.{child.name} SOA RRSIG NSEC DNSKEY CSYNC")
    on_query(proxy, child.zone, "@", "NS")(
        lambda exchange: reply(exchange, authority=signed(child.zone, nsec)))
    yield "refused/ns-policy"


@batch.each({"underscore": ("_ns",), "wildcard": ("*",), "hyphen": ("ns-",),
             "space": (r"n\032s",), "root": (".",)})
def test_name_that_is_no_host_name(child, host):
    child.request(1, 2)
    child.zone.add("@", "NS", host)
    if host != ".":
        child.zone.set(host, "A", child.registry.address(3))
    yield "refused/ns-policy"


@batch.each({"ns-bit-alone": ("NS",), "other-family": ("NS AAAA",)})
def test_new_host_whose_address_is_not_listed(child, types):
    child.use(2, 3)
    child.zone.csync(types)
    yield Expect("refused/missing-glue", mentions=[f"ns3.{child.name}"])


@batch.test
def test_present_host_would_lose_its_last_address(child):
    child.request(1, 2)
    child.zone.set("ns1", "A")
    child.zone.set("ns1", "TXT", "retired")
    yield Expect("refused/missing-glue", mentions=[f"ns1.{child.name}"])


def new_server(child, kind):
    """The address of a server that is of no use to the child."""
    if kind == "dead":
        return child.registry.lab.address()
    server = Nsd(child.registry.lab)
    zone = child.zone.copy(**{"lame": {}, "unsigned": {"signer": None, "keys": []},
                              "other-keys": {"keys": Key.pair()}}[kind])
    return server.serve(batch.hoster.zone if kind == "lame" else zone).address


@batch.each(["dead", "lame", "unsigned", "other-keys"])
def test_new_server_must_work(child, kind):
    address = new_server(child, kind)
    child.request(1, 2, ns3=address)
    yield Expect("deferred/would-break", mentions=[address])


@batch.test
def test_new_address_of_a_present_server_must_work(child):
    child.request(1, 2)
    address = new_server(child, "dead")
    child.zone.add("ns1", "A", address)
    child.registry.hide(f"ns1.{child.name}")  # Else it would count as a present address.
    yield Expect("deferred/would-break", mentions=[address])


@batch.test
def test_each_address_of_a_new_outside_server_must_work(child):
    address = new_server(child, "dead")
    batch.hoster.zone.set("half", "A", child.registry.address(3), address)
    child.request(1, 2)
    child.zone.add("@", "NS", f"half.{HOSTER}")
    yield Expect("deferred/would-break", mentions=[address])
    batch.hoster.zone.set("half", "A", child.registry.address(3))
    yield "applied"


@batch.each({"nonexistent": (f"gone.{HOSTER}",), "nodata": (HOSTER,),
             "unresolvable": ("ns.example.org.",)})
def test_new_name_must_have_an_address(child, host):
    child.request(1, 2)
    child.zone.add("@", "NS", host)
    yield Expect("deferred/would-break", mentions=[host])


@batch.test
def test_refusal_comes_before_would_break_and_pending(child):
    child.request(1, flags=0, ns3=new_server(child, "dead"))
    child.zone.add("@", "NS", "gone")
    yield "refused/missing-glue"


@batch.test
def test_alias_is_named_before_missing_glue(child):
    child.request(1, 2)
    child.zone.set("zalias", "CNAME", "ns1")
    child.zone.add("@", "NS", "gone", "zalias")
    yield "refused/ns-is-alias"


@batch.test
def test_the_most_servers_whose_answers_carry_all_their_signed_glue(child):
    lab = child.registry.lab
    server = Nsd(lab, [lab.address() for _ in range(52)])
    child.zone.keys = Key.pair(8)
    child.use(**{f"host{number}": server.addresses[number] for number in range(13)})
    child.delegate()
    for number, address in enumerate(server.addresses[13:]):
        child.zone.add(f"host{number % 13}", "A", address)
    child.zone.csync()
    child.variant(server)
    yield "applied"
    assert len(server.ask(f"host0.{child.name}", "A").to_wire()) * 13 * 52 > 2 << 20
    yield "in-sync"
