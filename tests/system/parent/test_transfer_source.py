"""The transfer source and TSIG against BIND and Knot, and against dnspython for odd streams."""
import itertools
import struct
import time

import dns.flags
import dns.message
import dns.rcode
import dns.renderer
import dns.rrset
import dns.tsig
import pytest

from lab import BindPrimary, KnotPrimary, Proxy, TsigKey
from primary_driver import Driver, delegation, parent_zone

SHOP = "shop.example."


@pytest.fixture(scope="module", params=[BindPrimary, KnotPrimary])
def primary(request, module_lab):
    """Large enough for a transfer of several messages."""
    primary = request.param(module_lab, parent_zone(children=400)).start()
    yield primary
    primary.stop()


@pytest.fixture
def proxy(lab, primary):
    return Proxy(lab, primary.endpoint)


@pytest.fixture
def driver(lab, primary, proxy):
    return Driver(lab, [proxy.endpoint], primary.key)


def asked(proxy):
    types = [exchange.type for exchange in proxy.exchanges]
    proxy.exchanges.clear()
    return types


def touch(primary, numbers=itertools.count()):
    records = delegation(f"new{next(numbers)}.example.", 1)
    primary.edit(add=records)
    return records


@pytest.mark.parametrize("server", [BindPrimary, KnotPrimary])
@pytest.mark.parametrize("hash_name", ["sha1", "sha224", "sha256", "sha384", "sha512"])
def test_every_algorithm_transfers_and_updates(lab, server, hash_name):
    primary = server(lab, parent_zone(children=1), TsigKey("Mixed.Case", f"hmac-{hash_name}"))
    driver = Driver(lab, [primary.start().endpoint], primary.key)
    assert driver.refresh().added == primary.records()
    child = "child0.example."
    after = delegation(child, 2, 3)
    assert driver.change("write", child, delegation(child, 1, 2), after).status == "ok"
    assert primary.delegation(child) == after
    primary.process.kill()


def test_follows_the_zone_by_differences(primary, proxy, driver):
    first = driver.refresh()
    assert (first.status, first.kind, asked(proxy)) == ("done", "whole", ["AXFR"])
    assert first.added == primary.records()
    again = driver.refresh(first.version)
    assert (again.status, again.version, again.calls) == ("unchanged", first.version, [])
    assert asked(proxy) == ["SOA"]

    primary.set_delegation(SHOP, delegation(SHOP, 1, 2))
    primary.set_delegation(SHOP, delegation(SHOP, 2, 3))
    primary.set_delegation("child7.example.", set())
    second = driver.refresh(first.version)
    assert (second.status, second.kind, asked(proxy)) == ("done", "difference", ["SOA", "IXFR"])
    assert second.added == delegation(SHOP, 2, 3)
    assert second.removed == delegation("child7.example.", 1, 2)
    assert second.version == f"{primary.serial()} from {proxy.endpoint}"


@pytest.mark.parametrize("version, queries", [
    ("5 from {}", ["SOA", "IXFR"]),            # older than the journal
    ("1000000 from {}", ["SOA", "AXFR"]),      # the serial went backwards
    ("{1} from 127.0.0.9:53", ["AXFR"]),       # another server's serial
    ("junk", ["AXFR"]),
])
def test_takes_the_whole_zone_when_it_must(primary, proxy, driver, version, queries):
    reply = driver.refresh(version.format(proxy.endpoint, primary.serial()))
    assert (reply.status, reply.kind, asked(proxy)) == ("done", "whole", queries)
    assert {record for record in reply.added if "child399" in record[0]} == delegation(
        "child399.example.", 1, 2)


def test_falls_back_when_ixfr_or_queries_are_refused(primary, proxy, driver):
    version = driver.refresh(count_only=True).version
    refused = {"SOA"}

    @proxy.script()
    def refuse(exchange):
        if exchange.type in refused:
            exchange.send_rcode(dns.rcode.REFUSED)

    assert driver.refresh(version).status == "unchanged"
    records = touch(primary)
    assert driver.refresh(version).added == records
    refused.add("IXFR")
    reply = driver.refresh(version)
    assert reply.kind == "whole" and reply.added > records


def test_a_sink_that_gives_up_ends_the_refresh(lab, primary, proxy):
    driver = Driver(lab, [proxy.endpoint, primary.endpoint], primary.key)
    reply = driver.refresh(refuse_call=3)
    assert (reply.status, reply.error, reply.version, reply.count) == ("failed", "", "", 3)
    assert driver.refresh(count_only=True).status == "done"


def alter_a_name(wire):
    return wire.replace(b"\x05child", b"\x05chile", 1).replace(b"\x03ns1", b"\x03ns9", 1)


@pytest.mark.parametrize("position, alter, cause", [
    (0, alter_a_name, "TSIG signature is wrong"),
    (1, alter_a_name, "TSIG signature is wrong"),
    (1, lambda wire: wire[:-1], "malformed"),
    (0, lambda wire: bytes([wire[0] ^ 1]) + wire[1:], "does not match the request"),
    (1, lambda wire: None, "the transfer broke off"),
])
def test_a_tampered_stream_fails(proxy, driver, position, alter, cause):
    @proxy.script()
    def tamper(exchange):
        numbers = itertools.count()
        exchange.relay(alter=lambda wire: wire if next(numbers) != position
                       else alter(wire) or exchange.close())

    reply = driver.refresh(count_only=True)
    assert (reply.status, reply.version) == ("failed", "")
    assert cause in reply.error


def test_a_replayed_reply_fails(proxy, driver):
    version = driver.refresh(count_only=True).version
    replies = []

    @proxy.script()
    def replay(exchange):
        replies.append(exchange.forward())
        exchange.send(exchange.wire[:2] + replies[0][2:])

    assert driver.refresh(version).status == "unchanged"
    assert "TSIG signature is wrong" in driver.refresh(version).error


@pytest.mark.parametrize("key, cause", [
    (TsigKey("csyncd"), "another secret for the TSIG key csyncd. (BADSIG)"),
    (TsigKey("stranger"), "does not know the TSIG key stranger."),
    (TsigKey("csyncd", "hmac-sha512"), "with algorithm hmac-sha512."),
])
def test_a_wrong_key_is_named(lab, primary, key, cause):
    driver = Driver(lab, [primary.endpoint], key)
    for version in "", f"100 from {primary.endpoint}":
        reply = driver.refresh(version)
        assert (reply.status, reply.calls) == ("failed", [])
        assert reply.error.startswith(f"primary {primary.endpoint}: ") and cause in reply.error


def test_a_zone_that_the_server_lacks_is_named(lab, primary):
    reply = Driver(lab, [primary.endpoint], primary.key, zone="other.").refresh()
    assert "NOTAUTH" in reply.error and "has the zone other." in reply.error


def test_clock_skew_is_named(primary, proxy, driver):
    @proxy.script()
    def sign_an_hour_ago(exchange):
        query = dns.message.from_wire(exchange.wire, keyring=primary.key.for_dnspython())
        renderer = dns.renderer.Renderer(query.id, 0)
        renderer.add_question(query.question[0].name, query.question[0].rdtype)
        renderer.write_header()
        exchange.wire = signed(renderer.get_wire(), primary.key, b"", skew=-3600)[0]

    assert "(BADTIME)" in driver.refresh().error


def test_fails_over_and_stays_with_the_server_that_works(lab, primary, proxy):
    dead, broken = lab.endpoint(), Proxy(lab, primary.endpoint)
    broken.script()(lambda exchange: (exchange.send(exchange.forward()), exchange.close()))
    driver = Driver(lab, [dead, broken.endpoint, proxy.endpoint], primary.key)
    reply = driver.refresh()
    assert reply.calls.count(["whole"]) == 2 and reply.added == primary.records()
    assert driver.refresh(reply.version).status == "unchanged"
    assert asked(broken) == ["AXFR"]

    proxy.stop()
    error = driver.refresh(reply.version).error
    assert f"primary {dead}: unreachable: cannot connect: Connection refused" in error
    assert f"primary {broken.endpoint}: the transfer broke off" in error


def signed(wire, key, request_mac, context=None, skew=0):
    """Signs with dnspython. Gives the message, and the context for the next one."""
    key = key.for_dnspython()
    blank = dns.rdtypes.ANY.TSIG.TSIG("ANY", "TSIG", key.algorithm, 0, 300, b"",
                                      struct.unpack_from("!H", wire)[0], 0, b"")
    tsig, context = dns.tsig.sign(wire, key, blank, int(time.time()) + skew, request_mac, context,
                                  multi=True)
    data = tsig.to_wire()
    record = key.name.to_wire() + struct.pack("!HHIH", 250, 255, 0, len(data)) + data
    return wire[:10] + b"\0\1" + wire[12:] + record, context


def stand_in(lab, script, settings="timeout = 60s"):
    key, proxy = TsigKey(), Proxy(lab, None)
    driver = Driver(lab, [proxy.endpoint], key, settings=settings)
    proxy.script()(lambda exchange: script(exchange, key, driver))
    return driver.refresh()


@pytest.mark.parametrize("pattern, skew, cause", [
    ("S" + "u" * 99 + "SuS", 0, None),
    ("SS", 200, None),
    ("SS", 3600, "seconds ahead of this machine's"),
    ("S" + "u" * 100 + "S", 0, "more than 99 messages in a row"),
    ("SuxS", 0, "TSIG signature is wrong"),
    ("SSu", 0, "last message of the transfer has no TSIG"),
    ("uS", 0, "the reply has no TSIG"),
], ids=lambda value: str(value)[:8])
def test_unsigned_messages_must_be_covered(lab, pattern, skew, cause):
    """S is signed, u unsigned, and x slipped in unknown to the signer."""
    def send_stream(exchange, key, driver):
        query = dns.message.from_wire(exchange.wire, keyring=key.for_dnspython())
        soa = dns.rrset.from_text("example.", 60, "IN", "SOA", ". . 7 1 1 1 1")
        context = None
        for number, kind in enumerate(pattern):
            message = dns.message.Message(query.id)
            message.flags = dns.flags.QR
            message.answer = [soa] * (number == 0) + [
                dns.rrset.from_text(name, 60, "IN", "NS", "ns.invalid.")
                for name in (f"c{number}.example.", "outside.", "myexample.")
            ] + [soa] * (number == len(pattern) - 1)
            wire = message.to_wire()
            if kind == "S":
                wire, context = signed(wire, key, query.mac, context, skew)
            elif kind == "u" and context:
                context.update(wire)
            exchange.send(wire)

    reply = stand_in(lab, send_stream)
    if cause:
        assert reply.status == "failed" and cause in reply.error
    else:
        assert reply.status == "done"
        assert {name for name, _, _ in reply.added} == {
            f"c{number}.example." for number in range(len(pattern))}


def test_a_dripping_server_times_out(lab):
    reply = stand_in(lab, lambda exchange, *_: exchange.drip(bytes(60000), 0.01), "timeout = 200ms")
    assert "no reply: timed out" in reply.error


def test_cancel_ends_a_wait(lab):
    reply = stand_in(lab, lambda exchange, _, driver: (exchange.drop(), driver.cancel()))
    assert "csyncd is stopping" in reply.error
