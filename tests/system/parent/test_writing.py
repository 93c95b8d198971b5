"""Writing to the parent with UPDATE, when the parent is busy, unwilling or gone."""
import itertools

import dns.rcode
import pytest

from lab import BindPrimary, Key, KnotPrimary, Registry, TsigKey, verdict
from lab.zone import record


class Parent:
    """A registry in which each test gets a new child that asks for a change, a new database,
    and a proxy before the primary."""

    def __init__(self, lab, primary):
        self.registry = Registry(lab, primary=primary, ipv6=False)
        self.registry.child("example.net.").use(5, 6)
        self.primary = self.registry.start().primary
        self._numbers = itertools.count()

    def renew(self):
        self.child = self.registry.child(f"shop{next(self._numbers)}")
        self.child.request(2, 3)
        self.registry.register(self.child)
        self.proxy = self.registry.proxy(self.primary)
        self.csyncd = self.registry.csyncd(via=self.proxy, scan={"ipv6": False})
        return self

    def on_update(self, script, times=1):
        """Runs the script on the first `times` messages that would change something."""
        @self.proxy.script()
        def intercept(exchange):
            if exchange.changes and len(self.proxy.updates()) <= times:
                script(exchange)

    def scan(self, status=0):
        return self.csyncd.scan(self.child.name, status=status)[self.child.name]

    def delegation(self):
        return self.primary.delegation(self.child.name)


@pytest.fixture(scope="module", params=[BindPrimary, KnotPrimary], ids=["bind", "knot"])
def shared_parent(request, module_lab):
    return Parent(module_lab, request.param)


@pytest.fixture
def parent(shared_parent):
    return shared_parent.renew()


def test_one_signed_update_and_a_read_back(parent):
    assert verdict(parent.scan()) == "applied"
    change, read_back = [e for e in parent.proxy.exchanges if e.opcode == "UPDATE"]
    assert change.changes and not read_back.changes
    assert parent.delegation() == parent.child.wanted()


def test_ds_replaced_meanwhile_is_not_overwritten(parent):
    """The domain changes hands between the read and the write: the old keys count no more."""
    old = {r for r in parent.child.delegation if r[1] == "DS"}
    new = {record(parent.child.name, "DS", Key().ds(parent.child.name))}
    parent.on_update(lambda _: parent.primary.edit(add=new, remove=old))
    assert verdict(parent.scan()) == "refused/bogus"
    assert parent.delegation() == parent.child.delegation - old | new


@pytest.mark.parametrize("name, rtype, data", [
    ("@", "NS", "dead"), ("ns1", "A", None), ("ns2", "A", None), ("ns3", "A", None),
    ("ns2", "AAAA", "::1"), ("ns3", "AAAA", "::1"),
])
def test_every_set_that_was_read_is_a_prerequisite(parent, name, rtype, data):
    edit = record(name, rtype, data or parent.registry.address(5), parent.child.name)
    first_reply = []

    def interfere(exchange):
        parent.primary.edit(add=[edit])
        exchange.relay(alter=lambda wire: first_reply.append(wire) or wire)

    parent.on_update(interfere)
    result = parent.scan()
    assert first_reply[0][3] & 15 in (dns.rcode.NXRRSET, dns.rcode.YXRRSET)
    if rtype == "NS":
        assert verdict(result) == "deferred/unreachable"
        assert parent.delegation() == parent.child.delegation | {edit}
    else:
        if name != "ns3":  # Glue that no NS record names is no edit.
            assert verdict(result) == "pending/parent-changed"
            assert parent.delegation() == parent.child.delegation | {edit}
            parent.csyncd.run("approve", result["pending_id"])
            result = parent.scan()
        assert verdict(result) == "applied"
        assert {"name": edit[0], "type": rtype, "data": edit[2]} in result["remove"]
        assert parent.delegation() == parent.child.wanted()


def test_delegation_deleted_meanwhile_is_not_brought_back(parent):
    parent.on_update(lambda _: parent.primary.edit(remove=parent.child.delegation))
    results = parent.csyncd.scan(parent.child.name, status=None)
    assert "applied" not in map(verdict, results.values())
    assert parent.delegation() == set()


def test_parent_that_keeps_changing(parent):
    name = parent.child.name
    edits = []

    def interfere(_):
        edits.append(record(name, "DS", Key().ds(name)))
        parent.primary.edit(add=edits[-1:])

    parent.on_update(interfere, times=99)
    assert verdict(parent.scan()) == "deferred/parent-conflict"
    assert 1 < len(edits) < 10
    assert parent.delegation() == parent.child.delegation | set(edits)


FAULTS = {
    "servfail": lambda exchange: exchange.send_rcode(dns.rcode.SERVFAIL),
    "notimp": lambda exchange: exchange.send_rcode(dns.rcode.NOTIMP),
    "no-reply": lambda exchange: exchange.close(),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_next_primary_is_tried(parent, fault):
    parent.on_update(FAULTS[fault], times=99)
    assert verdict(parent.scan(status=1)) == "failed/parent-unreachable"
    assert parent.delegation() == parent.child.delegation

    parent.csyncd.configure_parent(parent.primary.name,
                                   primary=[parent.proxy.endpoint, parent.primary.endpoint])
    assert verdict(parent.scan()) == "applied"
    assert parent.delegation() == parent.child.wanted()


def test_unsigned_success_is_not_believed(parent):
    parent.on_update(lambda exchange: exchange.send_rcode(dns.rcode.NOERROR), times=99)
    assert parent.scan(status=1)["outcome"] == "failed"
    assert parent.delegation() == parent.child.delegation


def test_change_that_the_read_back_does_not_show_is_not_applied(parent):
    def undo(exchange):
        reply = exchange.forward()
        parent.primary.set_delegation(parent.child.name, parent.child.delegation)
        exchange.send(reply)

    parent.on_update(undo, times=99)
    assert parent.scan(status=None)["outcome"] in ("deferred", "failed")
    assert parent.delegation() == parent.child.delegation
    assert "applied" not in [entry["outcome"] for entry in parent.csyncd.audit()]


def test_lost_reply_gives_one_applied_entry(parent):
    parent.on_update(lambda exchange: (exchange.forward(), exchange.close()))
    parent.scan(status=None)
    assert verdict(parent.scan()) == "in-sync"
    assert parent.delegation() == parent.child.wanted()
    assert [e["outcome"] for e in parent.csyncd.audit()].count("applied") == 1


def test_refusal_is_given_in_the_servers_words(lab):
    """The parent's own host lies in the child, and the update policy protects it."""
    registry = Registry(lab)
    shop = registry.child("shop")
    registry.zone.add("@", "NS", f"ns1.{shop.name}")
    shop.request(2, ns1=registry.address(3))
    result = registry.start().csyncd().scan(status=1)[shop.name]
    assert verdict(result) == "failed/parent-refused"
    assert "REFUSED" in result["detail"]
    assert registry.primary.delegation(shop.name) == shop.delegation


@pytest.mark.parametrize("fault, cause", [
    ("wrong-secret", "BADSIG"), ("unknown-key", "BADKEY"), ("unreachable", "refused"),
    ("misspelt", "primry"),
])
def test_mistake_gives_one_message_and_loses_nothing(parent, fault, cause):
    csyncd, zone = parent.csyncd, parent.primary.name
    assert verdict(parent.scan()) == "applied"
    good = csyncd.config.read_text()
    state = csyncd.json("status", parent.child.name), csyncd.audit()

    if fault == "misspelt":
        csyncd.configure_parent(zone, primry=1)
        line = csyncd.config.read_text().splitlines().index("  primry = 1") + 1
        place = f"{csyncd.config}:{line}"
    elif fault == "unreachable":
        place = parent.registry.lab.endpoint()
        csyncd.configure_parent(zone, primary=[place])
    else:
        key = TsigKey("csyncd" if fault == "wrong-secret" else "stranger")
        csyncd.configure_parent(zone, tsig_key_file=key.write(csyncd.folder / "wrong.key"))
        place = parent.proxy.endpoint
    done = csyncd.run("scan", "--json", status=2 if fault == "misspelt" else 1)
    message, = done.stderr.splitlines()
    assert cause in message and str(place) in message
    assert done.stdout == ""

    csyncd.config.write_text(good)
    assert (csyncd.json("status", parent.child.name), csyncd.audit()) == state
