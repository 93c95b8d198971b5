"""One set of scenarios, on every backend."""
import dns.query
import dns.rcode
import dns.update
import parents as kinds
import pytest
from lab import HAS_IPV6, Key, Registry, verdict
from lab.zone import record

KINDS = {"bind": kinds.BindUpdate, "knot": kinds.KnotUpdate, "pdns-update": kinds.PowerDnsUpdate,
         "pdns-api": kinds.PowerDnsApi, "rest": kinds.Rest, "epp-objects": kinds.EppObjects,
         "epp-attributes": kinds.EppAttributes, "epp-namingo": kinds.EppLikeNamingo,
         "epp-ee": kinds.EppLikeEe, "epp-fi": kinds.EppLikeFi, "epp-nominet": kinds.EppLikeNominet}


@pytest.fixture(scope="module")
def registry(module_lab):
    """The children, whose zones never change. Each kind of parent starts with the same zone."""
    registry = Registry(module_lab, primary=kinds.Rest)
    for name in ("taken", "lost", "refused", "down", "mixed", "export"):
        registry.child(name).request(1, 3)
    registry.child("move").request(3, 4)
    registry.child("renumber").request(3, ns1=registry.address(5))

    registry.child("hosting", signer=None)
    child = registry.child("ns")
    child.request(1, 3)
    child.zone.add("@", "NS", "ns2.hosting.example.")

    child = registry.child("glue")
    child.request(ns1=registry.address(5), ns2=registry.address(2))
    child.zone.add("ns2", "A", registry.address(4))
    if HAS_IPV6:
        child.delegation.add(record("ns1", "AAAA", "::1", child.name))
        child.zone.add("ns2", "AAAA", "::1")

    child = registry.child("raced")
    child.use(1, 2, 3)
    child.delegate()
    child.request(1, 2)
    child.zone.csync("NS")

    registry.old_servers = registry.proxy(), registry.proxy()
    child = registry.child("lag")
    child.use(old1=registry.old_servers[0].address, old2=registry.old_servers[1].address)
    child.delegate()
    child.request(3, 4)

    registry.start()
    registry.parents = {}
    return registry


def started(registry, kind):
    if kind not in registry.parents:
        registry.parents[kind] = KINDS[kind](registry.lab, registry.zone).start()
    registry.parents[kind].forget()
    return registry.parents[kind]


@pytest.fixture(params=KINDS)
def parent(request, registry):
    return started(registry, request.param)


def child_of(registry, label):
    return registry.children[f"{label}.example."]


def poll(csyncd, child, **options):
    return csyncd.scan(child.name, **options)[child.name]


def applied_entries(csyncd, child):
    return [entry for entry in csyncd.audit(child.name) if entry["outcome"] == "applied"]


def test_ns_change_glue_change_and_new_servers(registry, parent):
    labels = ["ns", "renumber", "move"]
    if not isinstance(parent, kinds.EppLikeNominet):
        labels.append("glue")  # It has a host with two IPv4 addresses.
    children = [child_of(registry, label) for label in labels]
    names = [child.name for child in children]
    expected = parent.records()
    for child in children:
        expected = expected - registry.initial(child) | child.wanted()
    csyncd = parent.csyncd(registry)

    assert set(map(verdict, csyncd.scan("--dry-run", *names).values())) == {"would-apply"}
    assert not +parent.writes
    assert set(map(verdict, csyncd.scan(*names).values())) == {"applied"}
    assert parent.records() == expected

    parent.forget()
    parent.export()
    assert set(map(verdict, csyncd.scan(*names).values())) == {"in-sync"}
    assert not +parent.writes


def test_an_edit_between_read_and_write_is_kept(registry, parent):
    child = child_of(registry, "raced")
    registrars = record("ns1", "A", registry.address(5), child.name)
    parent.before_write[child.name] = lambda: parent.edit(add=[registrars])

    result = poll(parent.csyncd(registry), child)

    assert verdict(result) == "applied"
    assert registrars[2] in {item["data"] for item in result["before"]}, "it was decided afresh"
    assert parent.delegation(child.name) >= child.wanted() | {registrars}
    assert record("@", "NS", "ns3", child.name) not in parent.delegation(child.name)


def test_a_child_that_has_changed_hands_is_not_written(registry, parent):
    child = child_of(registry, "taken")
    new_owners = {item for item in child.delegation if item[1] != "DS"}
    new_owners.add(record(child.name, "DS", Key().ds(child.name)))
    parent.before_write[child.name] = lambda: parent.set_delegation(child.name, new_owners)

    result = poll(parent.csyncd(registry), child)

    # Which of the two depends on whether the source shows the new DS yet.
    assert verdict(result) in ("refused/bogus", "deferred/parent-conflict")
    assert parent.delegation(child.name) == new_owners


def test_a_lost_reply_gives_one_applied_change(registry, parent):
    child = child_of(registry, "lost")
    parent.lose_reply.add(child.name)
    csyncd = parent.csyncd(registry)

    assert verdict(poll(csyncd, child)) == "applied"
    assert not parent.lose_reply
    assert parent.delegation(child.name) == child.wanted()
    assert verdict(poll(csyncd, child)) == "in-sync"
    assert len(applied_entries(csyncd, child)) == 1


def files_in(settings):
    for value in settings.values():
        yield from files_in(value) if isinstance(value, dict) else [value]


def test_a_refusal_changes_nothing(registry, parent):
    child = child_of(registry, "refused")
    wrong = parent.wrong_credentials()
    csyncd = parent.csyncd(registry, **parent.from_export(), **wrong)

    result = poll(csyncd, child, status=1)
    check = csyncd.run("checkconf", "--connect", status=1)

    assert verdict(result) == "failed/parent-refused"
    assert parent.delegation(child.name) == registry.initial(child)
    for text in (result["detail"], check.stdout + check.stderr):
        assert any(words in text for words in ("BADSIG", "REFUSED", "NOTAUTH", "401", "2200")), text
        assert all(path.read_text().strip() not in text for path in files_in(wrong))


def test_a_backend_that_is_down_is_tried_again(registry, parent):
    child = child_of(registry, "down")
    csyncd = parent.csyncd(registry, **parent.from_export())
    with parent.down():
        assert verdict(poll(csyncd, child, status=1)) == "failed/parent-unreachable"
        csyncd.run("checkconf", "--connect", status=1)
    assert parent.delegation(child.name) == registry.initial(child)

    assert verdict(poll(csyncd, child)) == "applied"
    assert parent.delegation(child.name) == child.wanted()


def test_checkconf_connects_and_changes_nothing(registry, parent):
    before = parent.records()
    check = parent.csyncd(registry).run("checkconf", "--connect")
    assert "warning" not in check.stderr
    assert parent.records() == before


def test_a_lagging_source(registry, parent):
    child = child_of(registry, "lag")
    for server in registry.old_servers:
        server.clear()
    csyncd = parent.csyncd(registry, **parent.from_export())
    assert verdict(poll(csyncd, child)) == "applied"
    parent.forget()

    assert verdict(poll(csyncd, child)) == "in-sync"
    for server in registry.old_servers:
        server.script()(lambda exchange: exchange.close())
    assert verdict(poll(csyncd, child)) == "in-sync", "the old servers are switched off"
    parent.export()
    assert verdict(poll(csyncd, child)) == "in-sync", "the source has caught up"
    assert not +parent.writes

    # Now the old records are someone else's doing.
    for server in registry.old_servers:
        server.clear()
    parent.set_delegation(child.name, registry.initial(child))
    parent.export()
    assert verdict(poll(csyncd, child)) == "pending/parent-changed"
    assert not +parent.writes and len(applied_entries(csyncd, child)) == 1


def source_settings(registry, source):
    if source == "file":
        return started(registry, "knot"), started(registry, "knot").from_export
    if source == "transfer":
        parent = started(registry, "bind")
        return parent, lambda: {"source": source, **parent.settings()}
    parent = started(registry, {"powerdns": "pdns-api", "rest": "rest"}[source])
    own = parent.settings()
    return parent, lambda: {"source": source, "source-url": own["url"],
                            "source-api-key-file": own["api-key-file"]}


@pytest.mark.parametrize("backend", ["bind", "pdns-api", "rest", "epp-objects"])
@pytest.mark.parametrize("source", ["transfer", "file", "powerdns", "rest"])
def test_any_source_works_with_any_backend(registry, source, backend):
    """Where the two are different servers, the source lags for ever."""
    child = child_of(registry, "mixed")
    publisher, settings = source_settings(registry, source)
    parent = started(registry, backend)
    for server in (publisher, parent):
        server.set_delegation(child.name, registry.initial(child))
    authorities = parent.folder / "authorities.pem"
    authorities.write_text("".join(started(registry, kind).authority.file.read_text()
                                   for kind in ("rest", "epp-objects")))
    csyncd = parent.csyncd(registry, **{"zone-file": None, **settings()}, ca_file=authorities)

    assert verdict(poll(csyncd, child)) == "applied"
    assert parent.delegation(child.name) == child.wanted()
    assert verdict(poll(csyncd, child)) == "in-sync"


def test_a_half_written_export_is_held_back(registry):
    parent, child = started(registry, "epp-objects"), child_of(registry, "export")
    csyncd = parent.csyncd(registry)
    idle = child_of(registry, "hosting")
    assert verdict(poll(csyncd, idle)) == "skipped/no-ds"

    parent.export({item for item in parent.records() if item[0].endswith(idle.name)}
                  | {("example.", "NS", "a.nic.example.")})
    held = csyncd.run("scan", idle.name, status=None)
    assert "csyncd accept" in held.stderr
    csyncd.run("status", child.name)

    csyncd.run("accept", "example.")
    assert list(csyncd.scan()) == [idle.name]
    csyncd.run("status", child.name, status=1)


@pytest.mark.parametrize("kind, name, rtype, data", [
    ("bind", "down", "DS", "1 13 2 " + "00" * 32), ("knot", "down", "DS", "1 13 2 " + "00" * 32),
    ("bind", "@", "NS", "ns.down"), ("knot", "@", "NS", "ns.down"),
    ("bind", "down", "TXT", "x"), ("knot", "down", "TXT", "x"),
    ("bind", "a.nic", "A", "127.0.0.1")])
def test_the_recipes_grant_no_more_than_they_say(registry, kind, name, rtype, data):
    server = started(registry, kind).server
    serial = server.serial()
    update = dns.update.UpdateMessage("example.", keyring=server.key.for_dnspython())
    update.add(name, 60, rtype, data)
    try:
        reply = dns.query.tcp(update, server.endpoint.address, port=server.endpoint.port)
        assert reply.rcode() == dns.rcode.REFUSED
    except dns.tsig.PeerBadKey:
        assert kind == "knot"
    assert server.serial() == serial
