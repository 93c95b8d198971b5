"""The queries to one server: their order, their connection, and replies that do not fit."""
import itertools
import struct

import dns.edns
import dns.flags
import dns.message
import dns.name
import dns.rdataclass
import dns.rdatatype

from lab import Nsd
from lab.batch import Batch, Expect
from lab.forgery import behind_proxy, delegate_below, grandchild, on_query
from lab.proxy import frame

batch = Batch()
impatient = Batch(scan={"timeout": "2s"})
hurried = Batch(scan={"timeout": "1s"}, policy={"max_ns": 30})


def bracket(proxy):
    """The queries from the DNSKEY on; a lone CSYNC query may come before."""
    types = [exchange.type for exchange in proxy.exchanges]
    assert types[:types.index("DNSKEY")] in ([], ["CSYNC"])
    return proxy.exchanges[types.index("DNSKEY"):]


@batch.test
def test_queries_are_in_order_on_one_connection(child):
    proxy = behind_proxy(child)
    yield "applied"
    queries = bracket(proxy)
    assert [(query.name, query.type) for query in queries[:4] + queries[-1:]] == [
        (child.name, rtype) for rtype in ("DNSKEY", "SOA", "CSYNC", "NS", "SOA")]
    assert sorted((query.name, query.type) for query in queries[4:-1]) == [
        (f"ns{number}.{child.name}", rtype) for number in (1, 2, 3) for rtype in ("A", "AAAA")]
    assert len({query.connection for query in queries}) == 1
    for query in proxy.exchanges:
        header = dns.message.from_wire(query.wire)
        assert header.ednsflags & dns.flags.DO and not header.flags & dns.flags.RD


@batch.test
def test_brackets_are_not_pipelined_with_their_contents(child):
    proxy = behind_proxy(child)
    overtaken = []

    @proxy.script()
    def watch(exchange):
        if exchange.type in ("SOA", "A", "AAAA") and exchange.more_queries_within(0.1):
            overtaken.append(exchange)

    yield "applied"
    queries = bracket(proxy)
    assert queries[1] not in overtaken and queries[-2] not in overtaken


@batch.each({"NS": ("NS", {"NS"}), "A": ("A", {"A"}), "AAAA": ("AAAA", {"AAAA"})})
def test_only_the_listed_types_are_asked(child, types, expected):
    proxy = behind_proxy(child)
    child.use(2, ns1=proxy.address)
    child.zone.csync(types)
    yield "in-sync"
    assert {query.type for query in proxy.exchanges} == {"DNSKEY", "SOA", "CSYNC"} | expected


@batch.test
def test_replies_may_come_in_another_order(child):
    proxy = behind_proxy(child)
    held = []

    @proxy.script()
    def reverse(exchange):
        held.append(exchange.forward())
        exchange.drop()
        while held and not exchange.more_queries_within(0.05):
            exchange.send(held.pop())

    yield "applied"


@batch.test
def test_replies_may_come_in_pieces_and_another_case(child):
    proxy = behind_proxy(child)

    @proxy.script()
    def shout(exchange):
        label = child.name.split(".")[0].encode()
        wire = frame(exchange.forward().replace(label, label.upper()))
        for piece in wire[:1], wire[1:9], wire[9:]:
            exchange.send_raw(piece)
            exchange.delay(0.005)

    child.zone.denial = "nsec3"  # The next name in an NSEC record is signed in its own case.
    yield "applied"


def other_question(**fields):
    def alter(wire):
        message = dns.message.from_wire(wire)
        for field, value in fields.items():
            setattr(message.question[0], field, value)
        return message.to_wire()
    return alter


@impatient.each({
    "id": (lambda wire: bytes([wire[0] ^ 0x80]) + wire[1:],),
    "name": (other_question(name=dns.name.from_text("other.example.")),),
    "type": (other_question(rdtype=dns.rdatatype.MX),),
    "class": (other_question(rdclass=dns.rdataclass.CH),),
    "not-a-response": (lambda wire: wire[:2] + bytes([wire[2] & 0x7f]) + wire[3:],),
    "cut-short": (lambda wire: wire[:-20],),
    "header-only": (lambda wire: wire[:12],),
    "empty": (lambda wire: b"",),
    "too-many-records": (lambda wire: wire[:6] + struct.pack("!H", 500) + wire[8:],),
})
def test_reply_that_does_not_fit_is_not_used(child, alter):
    proxy = behind_proxy(child)
    on_query(proxy, child.zone, "@", "NS")(lambda exchange: exchange.relay(alter=alter))
    yield Expect(("refused/malformed", "deferred/unreachable"), mentions=[proxy.address])


def change_serial_during(child, proxy, attempts):
    """In the first `attempts` exchanges, the closing SOA comes from a later edition."""
    later = Nsd(child.registry.lab).serve(child.zone.copy(serial=child.zone.serial + 1))

    @on_query(proxy, child.zone, "@", "SOA")
    def switch(exchange):
        count = [query.type for query in proxy.exchanges].count("SOA")
        if count % 2 == 0 and count <= 2 * attempts:
            exchange.relay(to=later.endpoint)


@batch.each({"twice": (2, "applied"), "always": (99, "deferred/serial-changed")})
def test_serial_changes_during_the_exchange(child, attempts, expected):
    proxy = behind_proxy(child)
    change_serial_during(child, proxy, attempts)
    yield expected
    assert [query.type for query in proxy.exchanges].count("NS") == 3


@batch.each({"between-messages": (0,), "inside-a-message": (30,)})
def test_broken_connection_starts_again_from_the_first_soa(child, bytes_sent):
    proxy = behind_proxy(child)
    calls = itertools.count()

    @on_query(proxy, child.zone, "@", "NS")
    def break_once(exchange):
        if next(calls) == 0:
            exchange.send_raw(frame(exchange.forward())[:bytes_sent])
            exchange.close()

    result = yield "applied"
    last = [q.type for q in proxy.exchanges if q.connection == proxy.exchanges[-1].connection]
    assert last[last.index("SOA"):][:3] == ["SOA", "CSYNC", "NS"] and last[-1] == "SOA"
    assert not result.get("notes")


@batch.test
def test_server_that_closes_after_every_answer(child):
    proxy = behind_proxy(child)

    @proxy.script()
    def answer_once(exchange):
        exchange.relay()
        exchange.close()

    yield "applied"
    entry, = batch.csyncd.audit(child.name)
    assert any(proxy.address in note and "connection" in note for note in entry["notes"])


def pad(exchange):
    answer = exchange.answer()
    answer.use_edns(0, dns.flags.DO, options=[dns.edns.GenericOption(dns.edns.PADDING,
                                                                     bytes(60000))])
    exchange.send(answer)


@batch.test
def test_too_many_bytes(child):
    proxies = {f"ns{number}": child.registry.proxy() for number in range(13)}
    for proxy in proxies.values():
        proxy.script()(pad)
    child.use(**{host: proxy.address for host, proxy in proxies.items()})
    child.delegate()
    child.zone.csync()
    yield Expect("refused/limit", mentions=["too large"])


@hurried.test
def test_too_much_time(child):
    """Each answer comes in time, but all together they take more than twelve time-outs."""
    proxy = behind_proxy(child)
    child.request(**{f"host{number}": proxy.address for number in range(30)})
    proxy.script()(lambda exchange: exchange.delay(0.25))
    yield Expect("refused/limit", mentions=["too long"])


@hurried.test
def test_too_much_time_in_lower_zones(child):
    """Each zone is read in time, one after another."""
    server = Nsd(child.registry.lab)
    proxy = child.registry.proxy(server)
    proxy.script()(lambda exchange: exchange.delay(0.25))
    for number in range(12):
        sub = grandchild(child, f"sub{number}")
        sub.served = {child.registry.nsd: None, child.registry.knot: None, server: sub.zone}
        sub.use(ns1=proxy.address)
        delegate_below(child, sub)
        child.zone.add("@", "NS", f"ns1.{sub.name}")
    child.zone.csync()
    yield Expect("refused/limit", mentions=["zones below the child took too long"])


class TerseNsd(Nsd):
    def _configuration(self):
        return super()._configuration().replace("server:", "server:\n  minimal-responses: yes", 1)


def with_wrong_signatures_first(text):
    """Six more for each A set, which is within what one set may cost."""
    lines = []
    for line in text.splitlines():
        if line.split()[3:5] == ["RRSIG", "A"]:
            start, _, signature = line.rpartition(" ")
            lines += [f"{start} AAAA{letter}{signature[5:]}" for letter in "ABCDEF"]
        lines.append(line)
    return "\n".join(lines) + "\n"


@batch.test
def test_too_many_signatures_in_all(child):
    lab = child.registry.lab
    server = TerseNsd(lab, [lab.address() for _ in range(48)])
    child.use(**{f"host{number}": server.addresses[number] for number in range(32)})
    for number, address in enumerate(server.addresses[32:]):
        child.zone.add(f"host{number}", "A", address)
    child.delegate()
    child.zone.csync("A")
    child.variant(server, tamper=with_wrong_signatures_first)
    yield Expect("refused/limit", mentions=["too many signature checks"])
