"""Writes the fuzz targets' binary seeds into FOLDER/TARGET/. Each target describes its format.

A child's answers are NSD's, for zones that ldns-signzone signed. As in tests/fuzz/inputs, a file's
name up to the first dot is what the target must return for it.
"""
import gzip
import struct
import sys
import tempfile
import time
from pathlib import Path

import dns.dnssec
import dns.edns
import dns.flags
import dns.message
import dns.name
import dns.opcode
import dns.rrset
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from lab import Key, Lab, Nsd, Zone

CHILD = "shop.example."
RESIGN, LOOKOUT, TWO_SERVERS, SHA1, PUBLIC_ADDRESSES = 1, 2, 4, 8, 16


def frame(message):
    wire = message.to_wire()
    return struct.pack("!H", len(wire)) + wire


def reply(name, rtype, *records):
    message = dns.message.make_query(name, rtype, id=0, flags=dns.flags.QR | dns.flags.AA)
    message.answer = [dns.rrset.from_text(owner, 300, "IN", *rest) for owner, *rest in records]
    return message


def known_key():
    """The one with which tests/fuzz/resign.c signs."""
    key = Key(15)
    key.private = Ed25519PrivateKey.from_private_bytes(bytes(32))
    key.dnskey = dns.dnssec.make_dnskey(key.private.public_key(), 15, key.flags)
    key.tag = dns.dnssec.key_id(key.dnskey)
    return key


def child_zones(host, records, algorithm=15, lower=None, **signing):
    """The child, which asks for ns.test and `host`, and perhaps the zone sub below it."""
    keys = [known_key() if algorithm == 15 else Key(algorithm, bits=1024)]
    zone = Zone(CHILD, keys=keys, **signing)
    zone.set("@", "NS", "ns.test.", host)
    zone.csync(flags=3, serial=zone.serial)
    for record in records:
        zone.set(*record)
    if not lower:
        return [zone]
    sub = Zone(f"sub.{CHILD}", keys=keys, signer="ldns" if lower == "signed" else None)
    sub.set("@", "NS", "ns.test.")
    sub.set("ns", "A", "127.0.0.3")
    zone.set("sub", "NS", "ns.test.")
    zone.set("sub", "DS", *(sub.ds() if sub.signer else ()))
    return [zone, sub]


def child_cases():
    glue = [("ns", "A", "127.0.0.3")]
    for denial in "nsec", "nsec3":
        def zones(host, *records, **options):
            return child_zones(host, records, denial=denial, salt="ab", iterations=1, **options)
        yield f"would-apply.{denial}", TWO_SERVERS, zones("ns", *glue)
        yield f"would-apply.wildcard-{denial}", LOOKOUT, zones("ns.a", ("*.a", "AAAA", "::3"))
        yield f"would-apply.grandchild-{denial}", 0, zones("ns.sub", lower="signed")
        yield f"insecure.grandchild-{denial}", 0, zones("ns.sub", lower="unsigned")
        yield f"missing-glue.no-name-{denial}", 0, zones("ns.a", ("b.a", "TXT", "b"))
        yield f"no-csync.{denial}", LOOKOUT, zones("ns", *glue, ("@", "CSYNC"))
    yield "insecure.opt-out", 0, child_zones("ns", [], denial="opt-out")
    yield "missing-glue.empty-non-terminal", 0, child_zones("ns", [("a.ns", "TXT", "a")])
    yield "ns-is-alias.cname", 0, child_zones("ns", [("ns", "CNAME", "ns.test.")])
    yield "ns-is-alias.dname", 0, child_zones("ns.a", [("a", "DNAME", "test.")])
    yield "ns-is-alias.wildcard", 0, child_zones("ns", [("*", "CNAME", "ns.test.")])
    yield "ns-is-alias.overlong-dname", 0, child_zones(
        f"{'n' * 63}.a", [("a", "DNAME", f"{'t' * 63}." * 3)])
    yield "insecure.iterations", 0, child_zones("ns", glue, denial="nsec3", iterations=151)
    yield "missing-glue.deep-name", 0, child_zones("a." * 8 + "ns", [], denial="nsec3")
    yield "multiple-csync.two", 0, child_zones("ns", [("@", "CSYNC", "0 1 NS", "0 1 A")])
    yield "bad-address.loopback", PUBLIC_ADDRESSES, child_zones("ns", glue)
    for algorithm in 8, 13, 14, 16:
        yield f"would-apply.algorithm-{algorithm}", SHA1, child_zones("ns", glue, algorithm)


def child_seed(server, options, zones):
    child, *lower = zones
    host = child.absolute(child.get("@", "NS")[1])
    questions = [(CHILD, rtype) for rtype in ("DNSKEY", "SOA", "CSYNC", "NS")]
    questions += [(host, "A"), (host, "AAAA"), (host, "DS")]
    for zone in lower:
        questions += [(zone.name, rtype) for rtype in ("DS", "NS", "DNSKEY", "SOA")]
    server.serve(child)
    answers = [server.ask(*question) for question in questions]
    if lower:
        with Lab(server.lab.folder("lower")) as lab:
            below = Nsd(lab).serve(*lower)
            answers[-2:] = [below.ask(*q) for q in questions[-2:] + questions[4:6]]
    for answer in answers:
        answer.additional = []
        blank_signatures(answer)
    if options & TWO_SERVERS:
        answers += answers[1:]
    parent = reply(CHILD, "NS", (CHILD, "NS", "ns.test.", f"ns1.{CHILD}"),
                   (CHILD, "DS", *child.ds()), (f"ns1.{CHILD}", "A", "127.0.0.1"))
    header = struct.pack("!BI", options | RESIGN, int(time.time()))
    return header + b"".join(map(frame, [parent, *answers]))


def blank_signatures(answer):
    """So that a seed validates only if the target's own signing works."""
    for rrset in answer.answer + answer.authority:
        for rrsig in [rdata for rdata in rrset if hasattr(rdata, "signer")]:
            if rrsig.algorithm == 15:
                rrset.remove(rrsig)
                rrset.add(rrsig.replace(signature=bytes(64)))


def child_seeds():
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        server = Nsd(lab)
        return {name: child_seed(server, *case) for name, *case in child_cases()}


def transfer_seeds():
    def soa(serial):
        return "example.", "SOA", f"a.example. b.example. {serial} 1 2 3 4"

    def message(signed, rtype, *records):
        return bytes([signed]) + frame(reply("example.", rtype, *records))

    ns, ds = (CHILD, "NS", f"ns.{CHILD}"), (CHILD, "DS", "7 13 99 AB01")
    glue = [(f"ns.{CHILD}", "A", "127.0.0.1"), (f"ns.{CHILD}", "AAAA", "::1")]
    others = [("a.example.", "DNAME", "test."), ("b.example.", "CNAME", CHILD),
              ("b.example.", "NSEC", f"{CHILD} CNAME"), ("c.example.", "MX", f"1 {CHILD}"),
              ("c.example.", "NAPTR", f'1 1 "u" "a" "b" {CHILD}')]
    opening = b"\0" + message(True, "AXFR", soa(5), ns, ds) + message(False, "AXFR", *glue)
    rejection = reply("example.", "AXFR")
    rejection.use_tsig({dns.name.from_text("k."): b"another"}, tsig_error=18, other_data=bytes(6))
    rejection.set_rcode(9)
    return {
        "complete.axfr": opening + message(True, "AXFR", *others, soa(5)),
        "complete.ixfr": b"\3" + message(True, "IXFR", soa(5), soa(3), ns, soa(4), ds)
        + message(True, "IXFR", soa(4), glue[0], soa(5), glue[1], soa(5)),
        "unchanged.ixfr": b"\5" + message(True, "IXFR", soa(5)),
        "refused.unsigned-end": opening + message(False, "AXFR", soa(5)),
        "refused.badtime": b"\0\0" + frame(rejection),
    }


def notify_seeds():
    def notify(rtype, **edns):
        message = dns.message.make_query(CHILD, rtype, **edns)
        message.set_opcode(dns.opcode.NOTIFY)
        message.answer = [dns.rrset.from_text(CHILD, 0, "IN", "CSYNC", "1 1 NS")]
        return message.to_wire()

    channel = dns.edns.GenericOption(18, dns.name.from_text("errors.ns.test.").to_wire())
    return {"valid.plain": notify("CSYNC"), "refused.cds": notify("CDS", use_edns=0),
            "reported.channel": notify("CSYNC", use_edns=0, options=[channel])}


def message_seeds():
    message = reply(CHILD, "NS", (CHILD, "NS", f"ns.{CHILD}"))
    message.authority = reply(CHILD, "SOA", (CHILD, "SOA", f"ns.{CHILD} a. 1 2 3 4 5")).answer
    bare = message.to_wire()
    message.additional = reply(CHILD, "A", (f"ns.{CHILD}", "A", "127.0.0.1")).answer
    message.use_edns(0)
    whole = message.to_wire()
    message.set_rcode(16)
    return {"cut.answer": whole, "kept.bare": bare, "kept.extended-code": message.to_wire(),
            "refused.short": whole[:-1]}


def zone_seeds():
    text = b"@ 60 SOA a b 1 2 3 4 5\nshop NS ns.shop\nns.shop A 127.0.0.1\n"
    return {"read.gzip": gzip.compress(text),
            "read.gzip-members": gzip.compress(text[:30], 0) + gzip.compress(text[30:]),
            "refused.gzip-cut": gzip.compress(text)[:-1],
            "refused.raw": struct.pack("!II", 2, 1) + bytes(16)}


def write(folder):
    for target, seeds in ("child", child_seeds), ("transfer", transfer_seeds), \
            ("notify", notify_seeds), ("message", message_seeds), ("zone", zone_seeds):
        (folder / target).mkdir(parents=True, exist_ok=True)
        for name, seed in seeds().items():
            (folder / target / name).write_bytes(seed)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
