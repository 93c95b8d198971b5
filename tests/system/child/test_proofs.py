"""A remembered proof ends a routine poll with nothing to do, and serves nothing else."""
import pytest

from faults import query_database, scan
from lab import Key, Registry, verdict
from lab.clock import faked_clock
from lab.forgery import on_query, signed, without
from lab.zone import DAY, HOUR, record


class Proved:
    """A child on one server, behind a proxy."""

    def __init__(self, lab, **signing):
        self.registry = Registry(lab)
        self.child = self.registry.child("shop", **signing)
        self.proxy = self.registry.proxy()
        self.child.use(ns1=self.proxy.address)
        self.child.delegate()
        self.zone = self.child.zone

    def start(self, **settings):
        self.csyncd = self.registry.start().csyncd(**settings)
        assert self.sweep() == ("no-csync", ["CSYNC", "DNSKEY"])
        assert self.sweep() == ("no-csync", ["CSYNC"])
        return self

    def sweep(self, *arguments, **options):
        """The verdict, and the types that were asked for."""
        self.proxy.exchanges = []
        result = self.csyncd.scan(*arguments, status=None, **options)[self.child.name]
        return verdict(result), [exchange.type for exchange in self.proxy.exchanges]


def from_file(proved):
    """At another time of day, the TSIG of a transfer would fail."""
    file = proved.csyncd.folder / "zone"
    file.write_text(proved.registry.zone.text())
    proved.csyncd.configure_parent(proved.registry.name, source="file", zone_file=file)


@pytest.mark.parametrize("denial", ["nsec", "nsec3"])
def test_a_new_csync_record_is_seen_at_once(lab, denial):
    proved = Proved(lab, denial=denial).start()
    proved.child.request(2, 3)
    proved.registry.publish()
    assert proved.sweep()[0] == "applied"
    assert proved.csyncd.json("audit", "verify")[0]["changes"] == 1


def test_new_signatures_are_checked_once_and_a_named_child_always(lab):
    proved = Proved(lab).start()
    proved.zone.valid = (-2 * HOUR, 15 * DAY)
    proved.registry.publish()
    assert proved.sweep() == ("no-csync", ["CSYNC", "DNSKEY"])
    assert proved.sweep() == ("no-csync", ["CSYNC"])
    assert "DNSKEY" in proved.sweep(proved.child.name)[1]
    query_database(proved.csyncd, "UPDATE children SET proofs = x'0102'")
    assert proved.sweep() == ("no-csync", ["CSYNC", "DNSKEY"])


@pytest.mark.parametrize("offset", ["+15d", "-1d"])
def test_a_proof_holds_only_while_its_signatures_do(lab, offset):
    proved = Proved(lab).start()
    from_file(proved)
    assert proved.sweep(env=faked_clock("+13d")) == ("no-csync", ["CSYNC"])
    assert proved.sweep(env=faked_clock(offset))[0] == "refused/bogus"


def test_nor_longer_than_the_signature_on_the_keys(lab):
    proved = Proved(lab)

    @on_query(proved.proxy, proved.zone, "@", "DNSKEY")
    def sign_for_one_day(exchange):
        answer = exchange.answer()
        keys = answer.answer[0]
        answer.answer = [keys, proved.zone.keys[0].sign(keys, proved.zone.name)]
        exchange.send(answer)
    from_file(proved.start())
    assert proved.sweep(env=faked_clock("+2d"))[0] == "refused/bogus"


def test_another_ds_set_ends_it(lab):
    proved = Proved(lab).start()
    name = proved.child.name
    proved.registry.primary.edit(add=[record(name, "DS", Key().ds(name))],
                                 remove=[record(name, "DS", *proved.zone.ds())])
    assert proved.sweep()[0] == "refused/bogus"


def test_so_does_the_end_of_allow_sha1(lab):
    # The DS record stays usable, so that only the denial's own signature is at fault.
    proved = Proved(lab, keys=[Key(13), Key(5, flags=256)])

    @on_query(proved.proxy, proved.zone, "@", "CSYNC")
    def sign_with_sha1_alone(exchange):
        answer = exchange.answer()
        nsec, *_ = without(answer.authority, "SOA")
        answer.authority = without(answer.authority, "NSEC") + denial.setdefault(
            "signed", signed(proved.zone, nsec))
        exchange.send(answer)
    denial = {}
    proved.start(scan={"allow_sha1": True}).csyncd.configure(scan={"allow_sha1": False})
    assert proved.sweep()[0].startswith("refused/")


def test_a_damaged_signature_is_not_taken_for_the_one_that_was_checked(lab):
    proved = Proved(lab).start()

    @on_query(proved.proxy, proved.zone, "@", "CSYNC")
    def damage(exchange):
        wire = exchange.forward()
        *_, rrsigs = without(exchange.answer().authority, "SOA")
        signature = rrsigs[0].signature
        exchange.send(wire.replace(signature, signature[:-1] + bytes([signature[-1] ^ 1])))
    assert proved.sweep()[0] == "refused/bogus"
    assert scan(proved.csyncd, proved.child) == "refused/bogus"
