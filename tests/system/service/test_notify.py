"""NOTIFY(CSYNC) as RFC 9859 has it."""
import contextlib
import re
import socket

import dns.flags
import dns.message
import dns.query
import dns.rcode
import dns.rrset
import pytest
from lab import Registry, wait_for
from lab.process import PATIENCE
from lab.proxy import frame, receive
from served import Served, forge_ns, notify


@pytest.fixture(scope="module")
def daemon(module_lab):
    registry = Registry(module_lab)
    registry.child("shop")
    registry.child("club")
    forge_ns(registry.child("bank"))
    return Served(registry)


@pytest.fixture
def udp(daemon):
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE)
        client.connect(daemon.notify)
        yield client


def send(to, message, transport=dns.query.udp, **options):
    """The reply's code, followed by any extended error."""
    reply = transport(message, to.address, port=to.port, timeout=PATIENCE, **options)
    return " ".join([dns.rcode.to_text(reply.rcode()), *(str(int(o.code)) for o in reply.options)])


@pytest.mark.parametrize("transport, host", [(dns.query.udp, 3), (dns.query.tcp, 4)])
def test_a_notify_brings_the_change_in(daemon, transport, host):
    shop = daemon.use().registry.children["shop.example."]
    earlier = [entry["outcome"] for entry in daemon.csyncd.audit(shop.name)].count("applied")
    daemon.publish(shop, 1, host)
    source = daemon.lab.address()
    assert send(daemon.notify, notify("SHOP.example."), transport, source=source) == "NOERROR"
    daemon.wait_for_change(shop)
    assert daemon.applied(shop, earlier + 1)[-1]["trigger"] == f"notify {source}"


def test_what_is_no_notification_of_one_child_brings_no_poll(daemon, udp):
    accepted = 'triggers_total{channel="notify",result="accepted"}'
    before = daemon.use().metric(accepted)
    for message, expected in [
            (notify("nobody.example."), "REFUSED 20"), (notify("example.", edns=-1), "REFUSED"),
            (notify("shop.example.", "CDS"), "NOTIMP 21"),
            (notify("shop.example.", rdclass="CH"), "NOTIMP 21"),
            (dns.message.make_query("shop.example.", "CSYNC"), "NOTIMP"),
            (notify("shop.example.", edns=1), "BADVERS")]:
        assert send(daemon.notify, message) == expected

    two_questions, two_owners, reply = (notify("shop.example.") for _ in range(3))
    two_questions.question += notify("club.example.").question
    two_owners.answer.append(dns.rrset.from_text("club.example.", 0, "IN", "CSYNC", "0 1 NS"))
    reply.flags |= dns.flags.QR
    cut_short = notify("shop.example.").to_wire()[:-1]
    for wire in (two_questions.to_wire(), two_owners.to_wire(), reply.to_wire(), b"", b"short",
                 bytes(5000), cut_short):
        udp.send(wire)
    assert udp.recv(512) == cut_short[:2] + b"\xa0\x01" + bytes(8)  # The first reply: FORMERR.
    assert daemon.metric(accepted) == before


def test_limited_notifications_are_acknowledged(daemon):
    daemon.use(notify={"max_triggers_per_source": 2, "max_triggers_per_child": 2})
    first, second = daemon.lab.address(), daemon.lab.address()
    assert [send(daemon.notify, notify(f"{name}.example."), source=source) for source, name in [
        (first, "shop"), (first, "shop"), (first, "club"), (second, "shop"), (second, "club")]] \
        == ["NOERROR", "NOERROR", "NOERROR 15", "NOERROR 15", "NOERROR"]
    assert daemon.metric('triggers_total{channel="notify",result="accepted"}') == 3


def test_a_burst_is_limited_and_others_go_on(daemon, udp):
    daemon.use(notify={"max_triggers_per_source": 5})
    wire = notify("bank.example.").to_wire()
    for _ in range(100):
        for _ in range(50):
            udp.send(wire)
        assert {udp.recv(512)[:4] for _ in range(50)} == {wire[:2] + b"\xa4\0"}
    assert daemon.metric('triggers_total{channel="notify",result="limited"}') > 4980
    club = daemon.registry.children["club.example."]
    daemon.publish(club, 1, 3)
    assert send(daemon.notify, notify(club.name), source=daemon.lab.address()) == "NOERROR"
    daemon.wait_for_change(club)


def test_tcp_clients_are_bounded(daemon):
    daemon.use(notify={"timeout": "5m"})
    message = frame(notify("shop.example."))
    with contextlib.ExitStack() as held:
        def connect(source="127.0.0.1"):
            client = socket.create_connection(daemon.notify, PATIENCE, (source, 0))
            return held.enter_context(client)
        clients = [connect() for _ in range(9)]
        assert clients.pop().recv(1) == b""
        clients[0].sendall(message + message[:1])
        first = receive(clients[0])
        clients[0].sendall(message[1:])
        assert receive(clients[0]) == first
        oversized = connect(daemon.lab.address())
        oversized.sendall(b"\xff\xff")
        assert oversized.recv(1) == b""
        assert send(daemon.notify, notify("shop.example."), dns.query.tcp,
                    source=daemon.lab.address()) == "NOERROR"
    daemon.use(notify={"timeout": "200ms"})
    with socket.create_connection(daemon.notify, PATIENCE) as slow:
        slow.sendall(message[:5])
        assert slow.recv(1) == b""


def test_errors_are_reported_only_to_the_childs_own_agent(daemon):
    log = daemon.registry.resolver.process.log
    children = daemon.use().registry.children
    for name, agent in [("bank.example.", "ns1.shop.example."), ("bank.example.", "bank.example."),
                        ("shop.example.", "ns1.shop.example."),
                        ("bank.example.", "errors.ns1.bank.example.")]:
        assert send(daemon.notify, notify(name, agent=agent)) == "NOERROR"
        daemon.poll(children[name])
    reports = wait_for(lambda: set(re.findall(r"(_er\S+) TXT IN", log())), "a report")
    assert reports == {"_er.62.bank.example.6._er.errors.ns1.bank.example."}
