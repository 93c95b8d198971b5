"""The CSYNC record: its form, its serial rules, and the agreement of the child's servers."""
import dns.rdata
import dns.rrset

from lab import Key, Registry, verdict
from lab.batch import Batch, Expect
from lab.forgery import behind_proxy, on_query, reply, signed

IMMEDIATE, SOA_MINIMUM = 1, 2
BOTH = IMMEDIATE | SOA_MINIMUM
WRAP = 2**32
batch = Batch()
without_ipv6 = Batch(scan={"ipv6": False})


@batch.test
def test_example_of_the_rfc(child):
    child.use(2, 3)
    child.zone.serial = 66
    child.zone.set("@", "CSYNC", r"\# 12 000000420003000460000008")
    yield "applied"


@batch.test
def test_more_than_one_record(child):
    child.request(2, 3)
    child.zone.add("@", "CSYNC", "0 1 NS")
    yield "refused/multiple-csync"


@batch.each([4, 0x80, 0x100, 0x8000])
def test_unknown_flag(child, flag):
    child.request(2, 3, flags=IMMEDIATE | flag)
    yield "refused/unknown-flag"


@batch.each(["TXT", "DS", "DNSKEY", "CDS", "CDNSKEY", "CSYNC", "CAA", "TYPE258", "TYPE65000"])
def test_unsupported_type(child, rtype):
    child.request(2, 3)
    child.zone.csync(f"A NS AAAA {rtype}", serial=7)
    yield "refused/unsupported-type"


@batch.test
def test_unknown_type_is_shown_by_number(child):
    child.zone.csync("NS TYPE65000")
    yield Expect("refused/unsupported-type", mentions=["TYPE65000"])


def serve_bitmap(child, bitmap):
    """The child's only server signs a record that no signer would."""
    proxy = child.registry.proxy()
    child.use(ns1=proxy.address, ns2=proxy.address)
    child.delegate()
    child.request(2, 3)
    rdata = dns.rdata.GenericRdata(1, 62, bytes.fromhex(f"00000000 0001 {bitmap}"))
    csync = signed(child.zone, dns.rrset.from_rdata(child.name, 300, rdata))
    on_query(proxy, child.zone, "@", "CSYNC")(lambda exchange: reply(exchange, csync))
    return proxy


@batch.each({
    "out-of-order": ("01 01 40  00 04 60000008",),
    "repeated": ("00 01 60  00 04 00000008",),
    "empty": ("00 04 60000008  01 00",),
    "overlong": ("00 21 60000008" + "00" * 28 + "01",),
    "cut-short": ("00 04 6000",),
})
def test_malformed_bitmap(child, bitmap):
    serve_bitmap(child, bitmap)
    yield "refused/malformed"


@batch.test
def test_empty_bitmap(child):
    proxy = serve_bitmap(child, "")
    child.use(ns3=proxy.address, ns4=proxy.address)
    yield "in-sync"


@batch.each({
    "equal": (100, 100, "applied"),
    "above": (101, 100, "applied"),
    "below": (99, 100, "deferred/below-soa-minimum"),
    "above-across-the-wrap": (5, WRAP - 5, "applied"),
    "below-across-the-wrap": (WRAP - 5, 5, "deferred/below-soa-minimum"),
    "undefined": (WRAP // 2 + 5, 5, "deferred/below-soa-minimum"),
})
def test_soa_minimum(child, soa, minimum, expected):
    child.use(2, 3)
    child.zone.serial = soa
    child.zone.csync(flags=BOTH, serial=minimum)
    yield expected


@batch.test
def test_records_serial_is_ignored_without_soaminimum(child):
    for hosts, serial in ((2, 3), 9000), ((3, 4), 1), ((4, 5), 1):
        child.request(*hosts)
        child.zone.csync(serial=serial)
        yield "applied"


@batch.each({
    "same": (500, 500, "applied"),
    "lower": (500, 499, "refused/serial-regression"),
    "higher-across-the-wrap": (WRAP - 5, 5, "applied"),
    "lower-across-the-wrap": (5, WRAP - 5, "refused/serial-regression"),
})
def test_soa_serial_against_the_last_one(child, first, second, expected):
    child.request(1, 2)
    child.zone.serial = first
    yield "in-sync"
    child.request(2, 3)
    child.zone.serial = second
    yield expected


@batch.test
def test_records_serial_against_the_last_one(child):
    child.request(1, 2)
    child.zone.csync(flags=BOTH, serial=90)
    yield "in-sync"
    child.request(3, 4)
    child.zone.csync(flags=BOTH, serial=89)
    yield "refused/serial-regression"


@batch.test
def test_state_includes_the_new_servers_until_reset(child):
    child.request(3, 4)
    yield "applied"
    child.request(1, 2)
    child.zone.serial = 50
    yield "refused/serial-regression"
    batch.csyncd.run("reset", child.name)
    yield "applied"


@batch.test
def test_refused_request_leaves_no_state(child):
    child.request(3)
    child.zone.serial = 9000
    yield "refused/ns-policy"
    child.request(3, 4)
    child.zone.serial = 200
    yield "applied"


def test_state_goes_with_the_delegation(lab):
    registry = Registry(lab)
    shop = registry.child("shop", serial=9000)
    for number in range(9):
        registry.zone.set(f"other{number}", "NS", "a.nic")
    shop.request(1, 2)
    csyncd = registry.start().csyncd()
    assert verdict(csyncd.scan(shop.name)[shop.name]) == "in-sync"
    registry.primary.edit(remove=shop.delegation)
    assert shop.name not in csyncd.scan()

    shop.request(2, 3)
    shop.zone.serial = 1
    registry.primary.edit(add={r for r in shop.delegation if r[1] != "DS"})
    registry.register(shop)
    assert verdict(csyncd.scan()[shop.name]) == "applied"


@batch.test
def test_providers_keep_their_own_serials(child):
    for hosts, step in ((1, 2, 3), 0), ((1, 2, 4), 1):
        child.use(*hosts)
        child.zone.serial = 100 + step
        child.zone.csync(flags=IMMEDIATE, serial=7)
        child.variant(child.registry.knot, serial=5000 + step).csync(flags=BOTH, serial=5000)
        yield "applied"


@batch.test
def test_one_provider_goes_back(child):
    child.request(1, 2)
    child.variant(child.registry.knot, serial=5000)
    yield "in-sync"
    child.request(2, 3)
    child.variant(child.registry.knot, serial=4999)
    yield "deferred/inconsistent"


@batch.test
def test_ttl_order_and_case_are_no_disagreement(child):
    child.request(1, 2, 3)
    child.zone.add("ns3", "A", child.registry.address(5))
    other = child.variant(child.registry.nsd, ttl=299)
    other.set("@", "NS", "NS3", "Ns2", "nS1")
    other.tamper = lambda text: "\n".join(text.splitlines()[:1] + text.splitlines()[:0:-1]) + "\n"
    yield "applied"


@without_ipv6.each({f"{name}-{side}": (edit, side) for side in ("nsd", "knot") for name, edit in {
    "presence": lambda zone: zone.set("@", "CSYNC"),
    "immediate": lambda zone: zone.csync(flags=0),
    "bitmap": lambda zone: zone.csync("NS A"),
    "soa-minimum": lambda zone: zone.csync(flags=BOTH, serial=9000),
    "last-ns": lambda zone: zone.set("@", "NS", "ns1", "ns2"),
    "second-a": lambda zone: zone.add("ns3", "A", *zone.get("spare", "A")),
    "nodata": lambda zone: zone.set("ns3", "AAAA"),
    "aaaa": lambda zone: zone.set("ns3", "AAAA", f"::ffff:{zone.get('spare', 'A')[0]}"),
}.items()})
def test_servers_disagree(child, edit, side):
    child.request(1, 2, 3)
    child.zone.set("ns3", "AAAA", "::1")
    child.zone.set("spare", "A", child.registry.address(5))
    edit(child.variant(getattr(child.registry, side)))
    yield Expect("deferred/inconsistent", mentions=[f"ns1.{child.name}", f"ns2.{child.name}"])


@batch.test
def test_every_address_of_a_server_must_agree(child):
    address = child.registry.address
    child.use(3, ns1=address(1))
    child.zone.add("ns1", "A", address(2))
    child.delegate()
    child.variant(child.registry.knot)
    child.request(1, 3)
    yield Expect("deferred/inconsistent", mentions=[address(2)])


@batch.test
def test_bogus_answer_is_named_before_a_disagreement(child):
    proxy = behind_proxy(child)
    child.variant(child.registry.knot, keys=Key.pair()).set("@", "CSYNC")
    yield Expect("refused/bogus", mentions=[child.registry.address(2)])
    assert proxy.exchanges
