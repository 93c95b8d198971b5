"""The epp backend against the simulator: hosts, statuses, pending actions and broken sessions."""
import struct
import threading

import pytest
from lab import Key, Registry, run, verdict
from lab.zone import record
from parents import EppAttributes, EppObjects
from parents.base import data_of, hosts_of
from parents.epp_registry import Domain, Host
from parents.epp_scripts import always, at_step, do_and_hang_up, hang_up, outage_from_step, refuse
from parents.epp_server import SCHEMA, SCHEMA_FILE, framed, response
from parents.tls import Authority

SHOP, CAFE = "shop.example.", "cafe.example."
NS1, NS2, NS3 = (f"ns{number}.shop.example" for number in (1, 2, 3))
EXTERNAL = "ns1.hosting.test"

# The shop gives ns1 another address, and swaps ns2 for ns3 and a host outside the registry.
STEPS = [f"host:update {NS1}", f"host:create {NS3}", f"host:create {EXTERNAL}",
         "domain:update shop.example", f"host:update {NS1}", f"host:delete {NS2}"]
SWAP = STEPS.index("domain:update shop.example")


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=EppObjects)
    registry.child("hosting.test.", signer=None)
    shop = registry.child("shop")
    shop.request(3, ns1=registry.address(5))
    shop.zone.add("@", "NS", f"{EXTERNAL}.")
    registry.child("cafe").request(1, 3)
    registry.start()
    registry.records = registry.primary.records()
    registry.attributes = EppAttributes(module_lab, registry.zone).start()
    return registry


def reset(parent, registry):
    parent.forget()
    parent.load(registry.records)
    return parent


@pytest.fixture
def epp(registry):
    return reset(registry.primary, registry)


@pytest.fixture
def attributes(registry):
    return reset(registry.attributes, registry)


def poll(csyncd, **options):
    return csyncd.scan(SHOP, **options)[SHOP]


def wanted(registry):
    return registry.children[SHOP].wanted()


def assert_always_worked(registry, epp):
    """In every state, each host had all its old or all its new addresses, and no others."""
    sides = registry.initial(registry.children[SHOP]), wanted(registry)
    assert epp.zones
    for zone in epp.zones:
        hosts = set(data_of(zone, SHOP, "NS"))
        (side,) = [side for side in sides if hosts_of(side) == hosts]
        for host in hosts:
            assert set(data_of(side, host, "A")) <= set(data_of(zone, host, "A")) <= set(
                data_of(sides[0] | sides[1], host, "A"))


def steps_after_interruption(step):
    """Before the swap, ns1's new address is taken back and the child is polled again."""
    if step >= SWAP:
        return STEPS
    return STEPS[:step + 1] + [f"host:update {NS1}"] * 2 + STEPS[step + 1:]


def assert_done(registry, epp, csyncd):
    assert epp.delegation(SHOP) == wanted(registry)
    assert NS2 not in epp.objects.hosts
    assert [entry["outcome"] for entry in csyncd.audit(SHOP)].count("applied") == 1
    assert_always_worked(registry, epp)


def test_the_steps_and_their_order(registry, epp):
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd)) == "applied"
    assert epp.steps() == STEPS
    assert_done(registry, epp, csyncd)


def test_frames_are_held_to_the_schema(registry, epp, attributes):
    if SCHEMA is None:
        pytest.skip(f"{SCHEMA_FILE} is missing; set CSYNCD_EPP_XSD to validate EPP frames")
    for parent in (epp, attributes):
        before = parent.validated
        assert verdict(poll(parent.csyncd(registry))) == "applied"
        assert parent.validated - before >= 2 * len(parent.commands)
    with pytest.raises(Exception, match="Missing child element"):
        epp.validate(b'<epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><command/></epp>')


def test_one_login_serves_many_changes(registry, epp):
    assert set(map(verdict, epp.csyncd(registry).scan(SHOP, CAFE).values())) == {"applied"}
    kinds = [command.kind for command in epp.commands]
    assert kinds.count("login") == 1 and kinds[-1] == "logout"


@pytest.mark.parametrize("action", [hang_up, do_and_hang_up])
@pytest.mark.parametrize("step", range(len(STEPS)))
def test_the_connection_drops_at_a_step(registry, epp, step, action):
    epp.script = at_step(step, action)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd)) == "applied"
    assert_done(registry, epp, csyncd)


@pytest.mark.parametrize("step", range(len(STEPS) - 1))
def test_the_next_run_finishes_after_an_outage_at_a_step(registry, epp, step):
    outage_from_step(epp, step)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd, status=1)) == "failed/parent-unreachable"

    epp.script = None
    assert verdict(poll(csyncd)) == "applied"
    assert epp.steps() == steps_after_interruption(step)
    assert_done(registry, epp, csyncd)


@pytest.mark.parametrize("step, end", [(0, "kill"), (SWAP, "kill"), (SWAP, "stop")])
def test_the_daemon_ends_while_it_waits_for_a_step(registry, epp, step, end):
    def do_and_stall(session, command):
        session.carry_out(command)
        stalled.set()
        session.rfile.read(1)
        raise EOFError

    stalled = threading.Event()
    epp.set_delegation(CAFE, ())
    epp.script = at_step(step, do_and_stall)
    csyncd = epp.csyncd(registry, timeout="10m")
    daemon = csyncd.start()
    daemon.wait_for(stalled.is_set, "the step")
    getattr(daemon, end)()

    assert verdict(poll(csyncd)) == "applied"
    assert epp.steps() == steps_after_interruption(step)
    assert_done(registry, epp, csyncd)


@pytest.mark.parametrize("step", range(len(STEPS) - 1))
def test_a_refused_step_undoes_the_earlier_ones(registry, epp, step):
    # The first step has a second form, which is refused too.
    epp.script = at_step(step, refuse(2306)) if step else always("host:update", refuse(2306))
    hosts = set(epp.objects.hosts)

    result = poll(epp.csyncd(registry), status=1)

    assert verdict(result) == "failed/parent-refused"
    assert "2306 Command failed: the registry's own words" in result["detail"]
    assert epp.records() == registry.records and set(epp.objects.hosts) == hosts
    assert_always_worked(registry, epp)


def test_undoing_never_publishes_a_stale_address(registry, epp):
    epp.objects.hosts[NS3] = Host({registry.lab.address()})
    epp.script = at_step(SWAP + 1, refuse(2306))
    assert verdict(poll(epp.csyncd(registry), status=1)) == "failed/parent-refused"
    assert_always_worked(registry, epp)


def test_the_next_run_undoes_what_it_may_not_finish(registry, epp):
    outage_from_step(epp, 0)
    csyncd = epp.csyncd(registry)
    poll(csyncd, status=1)
    assert epp.records() != registry.records

    epp.script = always("domain:update", refuse(2306))
    assert poll(csyncd, status=1)["outcome"] == "failed"
    assert epp.records() == registry.records


def test_a_half_made_change_is_undone_for_a_new_owner(registry, epp):
    outage_from_step(epp, SWAP - 1)
    csyncd = epp.csyncd(registry)
    poll(csyncd, status=1)

    epp.script = None
    domain = epp.objects.domains["shop.example"]
    old_ds, domain.ds = domain.ds, [Key().ds(SHOP)]
    assert poll(csyncd, status=None)["outcome"] != "applied"
    domain.ds = old_ds
    assert epp.records() == registry.records


def test_a_half_made_change_does_not_overwrite_a_registrars(registry, epp):
    outage_from_step(epp, SWAP - 1)
    csyncd = epp.csyncd(registry)
    poll(csyncd, status=1)

    epp.forget()
    epp.objects.update_domain("shop.example", {EXTERNAL: set()}, {NS1: set()})
    registrars = epp.records()
    csyncd.configure_parent("example.", policy={"approval": "always"})
    assert poll(csyncd, status=None)["outcome"] != "applied"
    assert epp.records() == registrars and not epp.steps()


def test_a_host_that_another_domain_uses_is_never_deleted(registry, epp):
    """The export does not show that domain, and this registry would not object."""
    csyncd = epp.csyncd(registry)
    epp.objects.deletes_linked = True
    epp.objects.domains["other.example"] = Domain({NS2: set()}, [])

    assert verdict(poll(csyncd)) == "applied"
    assert epp.steps() == STEPS[:-1]
    assert epp.delegation(SHOP) == wanted(registry) | {record(NS2, "A", registry.address(2))}
    assert verdict(poll(csyncd)) == "in-sync"


@pytest.mark.parametrize("code, warned", [(2305, False), (2304, True)])
def test_a_host_that_cannot_be_deleted(registry, epp, code, warned):
    epp.script = always("host:delete", refuse(code))
    done = epp.csyncd(registry).run("scan", SHOP)
    assert ("an unused host stays" in done.stderr) == warned
    assert epp.delegation(SHOP) == wanted(registry)


def test_an_unlinked_host_loses_its_stale_address_before_it_is_linked(registry, epp):
    epp.objects.hosts[NS3] = Host({registry.lab.address()})
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd)) == "applied"
    assert_done(registry, epp, csyncd)


def test_undoing_restores_hosts_that_were_there(registry, epp):
    stale = registry.lab.address()
    epp.objects.hosts |= {NS3: Host({stale}), EXTERNAL: Host(set())}
    epp.script = always("domain:update", refuse(2308))
    assert verdict(poll(epp.csyncd(registry), status=1)) == "failed/parent-refused"
    assert epp.objects.hosts[NS3] == Host({stale}) and EXTERNAL in epp.objects.hosts


def test_another_registrars_external_host_is_used_as_it_is(registry, epp):
    epp.objects.hosts[EXTERNAL] = Host(set(), sponsor="other")
    assert verdict(poll(epp.csyncd(registry))) == "applied"
    assert epp.steps() == [step for step in STEPS if EXTERNAL not in step]


@pytest.mark.parametrize("name, status, expected", [
    ("shop.example", "clientUpdateProhibited", "skipped/locked"),
    ("shop.example", "serverUpdateProhibited", "skipped/locked"),
    ("shop.example", "serverHold", "skipped/locked"),
    ("shop.example", "pendingTransfer", "skipped/locked"),
    (NS1, "serverUpdateProhibited", "skipped/locked"),
    ("shop.example", "pendingUpdate", "deferred/parent-conflict"),
    (NS1, "pendingUpdate", "deferred/parent-conflict")])
def test_statuses_that_stop_a_change(registry, epp, name, status, expected):
    (epp.objects.domains | epp.objects.hosts)[name].statuses.add(status)
    assert verdict(poll(epp.csyncd(registry))) == expected
    assert not epp.steps()


def test_a_domain_that_is_gone_or_not_ours(registry, epp):
    csyncd = epp.csyncd(registry)
    epp.objects.domains["cafe.example"].sponsor = "other"
    result = csyncd.scan(CAFE, status=1)[CAFE]
    assert verdict(result) == "failed/parent-refused" and "2201" in result["detail"]
    del epp.objects.domains["shop.example"]
    assert verdict(poll(csyncd)) == "deferred/parent-conflict"


@pytest.mark.parametrize("step", [1, SWAP])
def test_a_pending_action(registry, epp, step):
    waiting = []

    def put_off(session, command):
        if command.kind == "host:create":
            session.carry_out(command)
            epp.objects.hosts[NS3].statuses.add("pendingCreate")
        else:
            waiting.append((session, command))
            epp.objects.domains["shop.example"].statuses.add("pendingUpdate")
        return response(command, 1001)

    epp.script = at_step(step, put_off)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd)) == verdict(poll(csyncd)) == "deferred/parent-pending"
    assert epp.steps() == STEPS[:step + 1]

    for found in (epp.objects.hosts[NS3], epp.objects.domains["shop.example"]):
        found.statuses.clear()
    for session, command in waiting:
        session.carry_out(command)
    assert verdict(poll(csyncd)) == "applied"
    assert epp.steps() == steps_after_interruption(step)
    assert_done(registry, epp, csyncd)


@pytest.mark.parametrize("keys, expected", [
    ("ksk", "applied"), ("stranger", "deferred/parent-conflict"),
    ("ksk stranger", "deferred/parent-conflict")])
def test_key_data_is_held_against_the_ds_set(registry, epp, keys, expected):
    known = {"ksk": registry.children[SHOP].zone.keys[0], "stranger": Key()}
    domain = epp.objects.domains["shop.example"]
    domain.ds += [known["ksk"].ds(SHOP, "SHA384")]
    domain.keys = [known[key].dnskey.to_text() for key in keys.split()]
    assert verdict(poll(epp.csyncd(registry))) == expected
    assert bool(epp.steps()) == (expected == "applied")


def test_host_attributes_change_in_one_command(registry, attributes):
    assert verdict(poll(attributes.csyncd(registry))) == "applied"
    assert attributes.steps() == ["domain:update shop.example"]
    assert attributes.delegation(SHOP) == wanted(registry)


def test_a_registry_that_adds_attributes_before_it_removes(registry, attributes):
    attributes.objects.adds_first = True
    assert verdict(poll(attributes.csyncd(registry))) == "applied"
    assert attributes.delegation(SHOP) == wanted(registry)


@pytest.mark.parametrize("how", ["closed", "forgotten"])
def test_an_idle_session_that_the_server_ended(registry, epp, how):
    def end_it_once(session, command):
        if command.kind == "domain:info" and command.name != epp.commands[1].name:
            epp.script = session.services = None
            if how == "closed":
                raise EOFError

    epp.script = end_it_once
    assert set(map(verdict, epp.csyncd(registry).scan(SHOP, CAFE).values())) == {"applied"}
    assert [command.kind for command in epp.commands].count("login") == 2


def test_a_refused_login_is_not_repeated_for_each_child(registry, epp):
    results = epp.csyncd(registry, **epp.wrong_credentials()).scan(SHOP, CAFE, status=1)
    assert set(map(verdict, results.values())) == {"failed/parent-refused"}
    assert len(epp.commands) == 1


DTD = ('<!DOCTYPE epp [<!ENTITY a "b">]><epp xmlns="urn:ietf:params:xml:ns:epp-1.0"><response>'
       '<result code="1000"><msg>&a;</msg></result></response></epp>')


@pytest.mark.parametrize("reply, words", [
    (lambda session, command: framed("<epp>"), "not well-formed"),
    (lambda session, command: framed(DTD), "has a DTD"),
    (lambda session, command: struct.pack("!I", 1 << 30), "over the limit"),
    (lambda session, command: struct.pack("!I", 4), "empty"),
    (lambda session, command: struct.pack("!I", 100), "timed out"),
    (lambda session, command: response(command, 2500), "2500"),
    (lambda session, command: session.carry_out(command._replace(transaction="another")),
     "another command"),
    (lambda session, command: session.carry_out(command._replace(name="cafe.example")),
     "not about this domain"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_replies_that_cannot_be_used(registry, epp, reply, words):
    epp.script = always("domain:info", reply)
    result = poll(epp.csyncd(registry, timeout="1s" if words == "timed out" else None), status=1)
    assert result["outcome"] == "failed" and words in result["detail"], result
    assert not epp.steps()


def connect(csyncd, status=1):
    done = csyncd.run("checkconf", "--connect", status=status)
    return done.stdout + done.stderr


def test_a_registry_without_secdns_is_refused(registry, epp):
    epp.has_secdns = False
    assert "secDNS-1.1" in connect(epp.csyncd(registry))


def test_certificates_are_verified(registry, lab):
    epp = EppObjects(lab, registry.zone).start()
    by_name = f"localhost:{epp.address.port}"
    assert "certificate" in connect(epp.csyncd(registry, ca_file=Authority(lab).file))
    assert "hostname mismatch" in connect(epp.csyncd(registry, epp_server=by_name))
    connect(epp.csyncd(registry, client_cert_file=None))
    assert "client-cert-file" in connect(epp.csyncd(registry, client_cert_file=epp.password_file))
    with epp.down():
        epp.certificate = epp.authority.issue("localhost")
    assert "address mismatch" in connect(epp.csyncd(registry))
    assert not epp.commands

    connect(epp.csyncd(registry, epp_server=by_name), status=0)


OTHER_CLIENT = r"""
use strict;
use Net::EPP::Simple;
my ($host, $port, $password, $certificate, $authority) = @ARGV;
my $epp = Net::EPP::Simple->new(host => $host, port => $port, user => 'csyncd', pass => $password,
    key => $certificate, cert => $certificate, ca_file => $authority, load_config => 0)
    or die $Net::EPP::Simple::Error;
sub code { print "$Net::EPP::Simple::Code\n" }
my $new = 'ns9.shop.example';
print $epp->check_host($new), "\n";
$epp->update_domain({name => 'shop.example', add => {ns => [$new]}}); code;
$epp->create_host({name => $new, addrs => [{ip => '127.0.0.9', version => 'v4'}]}); code;
$epp->update_domain({name => 'shop.example', add => {ns => [$new]}}); code;
$epp->delete_host($new); code;
print join(' ', sort @{$epp->domain_info('shop.example')->{ns}}), "\n";
my $info = $epp->host_info($new);
print join(' ', $info->{addrs}[0]{addr}, @{$info->{status}}), "\n";
"""


def test_the_simulator_suits_another_client(registry, epp):
    epp.validate = lambda frame: None  # Net::EPP's frames are not the subject.
    try:
        output = run("perl", "-e", OTHER_CLIENT, *epp.address, epp.password,
                     epp.client_certificate, epp.authority.file)
    finally:
        del epp.validate
    assert output.splitlines() == ["1", "2303", "1000", "1000", "2305",
                                   f"{NS1} {NS2} ns9.shop.example", "127.0.0.9 linked ok"]
