"""The harness itself: other tests mean nothing unless it does what they ask of it."""
import contextlib
import os

import dns.dnssec
import dns.name
import dns.query
import dns.rcode
import dns.tsig
import dns.update
import pytest

from lab import BindPrimary, KnotPrimary, Lab, Nsd, Proxy, Registry, Zone, check_sanitizers
from lab.servers import ask, try_lookup, type_of


@pytest.mark.parametrize("primary", [BindPrimary, KnotPrimary])
def test_registry_serves_what_is_published(lab, primary):
    registry = Registry(lab, primary=primary)
    shop = registry.child("shop")
    registry.start()
    assert registry.primary.delegation(shop.name) == shop.wanted()
    assert bool(registry.trust_anchors()) == (primary is KnotPrimary)

    shop.request(3, 4)
    shop.zone.serial = 7
    late = registry.child("late")
    registry.publish(shop)
    registry.register(late)
    for endpoint in registry.nsd.endpoint, registry.knot.endpoint, registry.resolver.endpoint:
        assert str(try_lookup(endpoint, "ns3.shop.example.", "A")[0]) == registry.address(3)
        assert try_lookup(endpoint, late.name, "SOA")
    assert ask(registry.resolver.endpoint, "elsewhere.", "A").rcode() == dns.rcode.REFUSED

    registry.primary.set_delegation(shop.name, shop.wanted())
    registry.primary.stop()
    registry.primary.start()
    assert registry.primary.delegation(shop.name) == shop.wanted()
    assert registry.primary.delegation(late.name) == late.wanted()


def test_signers_use_the_keys_and_denial_asked_for(lab):
    zones = [Zone(f"{signer}-{denial}.example.", signer, algorithm, denial=denial)
             for signer in ("ldns", "bind", "knot")
             for algorithm, denial in ((8, "nsec"), (14, "nsec3"), (16, "opt-out"))]
    for zone in zones:
        zone.set("@", "NS", "ns.invalid.")
    server = Nsd(lab).serve(*zones)
    for zone in zones:
        keys, signatures = server.ask(zone.name, "DNSKEY").answer
        assert set(keys) == {key.dnskey for key in zone.keys}
        dns.dnssec.validate(keys, signatures, {dns.name.from_text(zone.name): keys})
        proof = {type_of(rrset): rrset[0] for rrset in server.ask(zone.name, "A").authority}
        if zone.denial == "nsec":
            assert "NSEC" in proof
        else:
            assert proof["NSEC3"].flags == (zone.denial == "opt-out")


def test_labs_are_apart_and_stop_their_servers_after_a_failure(lab, tmp_path_factory):
    zone = Zone("example.", signer=None)
    with pytest.raises(KeyError), Lab(tmp_path_factory.mktemp("lab")) as other:
        server = Nsd(other).serve(zone)
        assert (server.address, other.port) != (lab.address(), lab.port)
        raise KeyError
    with pytest.raises(ProcessLookupError):
        os.kill(server.process.pid, 0)


@pytest.mark.parametrize("report", [
    "==7==ERROR: LeakSanitizer: detected memory leaks",
    "WARNING: ThreadSanitizer: data race (pid=7)",
    "policy/model/name.c:10:5: runtime error: signed integer overflow",
])
def test_a_sanitizer_report_fails_the_test(report):
    with pytest.raises(AssertionError):
        check_sanitizers(f"scan: done\n{report}\n")


@pytest.mark.parametrize("primary", [BindPrimary, KnotPrimary])
def test_csyncds_key_has_least_privilege_through_a_proxy(lab, primary):
    registry = Registry(lab, primary=primary)
    for number in range(1000):
        registry.zone.set(f"child{number}", "NS", f"ns{number}.invalid.")
    registry.primary.start()
    serial = registry.primary.serial()
    proxy = registry.proxy(registry.primary)
    address, port = proxy.endpoint
    key = registry.primary.key.for_dnspython()
    assert len(list(dns.query.xfr(address, "example.", port=port, keyring=key))) > 1

    for name, rtype, data in ("new", "NS", "a."), ("@", "NS", "a."), ("new", "TXT", "a"):
        update = dns.update.UpdateMessage("example.", keyring=key)
        update.add(name, 60, rtype, data)
        with contextlib.suppress(dns.tsig.PeerBadKey):
            dns.query.tcp(update, address, port=port)
    assert len(proxy.updates()) == 3
    assert registry.primary.serial() == serial + 1
    assert registry.primary.delegation("new.example.") == {("new.example.", "NS", "a.")}


def test_a_failing_proxy_script_fails_the_test(lab):
    proxy = Proxy(lab, lab.endpoint())
    proxy.script("example.")(lambda exchange: 1 / 0)
    assert not try_lookup(proxy.endpoint, "shop.example.", "SOA")
    with pytest.raises(ZeroDivisionError):
        proxy.stop()
