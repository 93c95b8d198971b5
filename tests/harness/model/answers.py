"""The signed answers of providers, and those of the resolver."""
import functools
import time

import dns.dnssec
import dns.flags
import dns.message
import dns.name
import dns.rcode
import dns.rdatatype
import dns.rrset

from .resolution import Resolution
from .world import above, data, zone_of

YEAR = 365 * 86400
NXNAME = "TYPE128"


@functools.lru_cache(4096)
def rrset(name, rtype, *items):
    return dns.rrset.from_text(name, 300, "IN", rtype, *items)


@functools.lru_cache(4096)
def _signed(key, name, rtype, *items):
    records, now = rrset(name, rtype, *items), int(time.time())
    signature = dns.dnssec.sign(records, key.private, dns.name.from_text(zone_of(name)),
                                key.dnskey, inception=now - 3600, expiration=now + 10 * YEAR)
    return [records, dns.rrset.from_rdata(records.name, records.ttl, signature)]


def _soa(serial):
    return f"primary.invalid. hostmaster.invalid. {serial} 3600 600 86400 300"


@functools.lru_cache(1024)
def _parse(query_without_id):
    return dns.message.from_wire(b"\0\0" + query_without_id)


def question(wire):
    asked, = _parse(wire[2:]).question
    return asked.name.to_text().lower(), dns.rdatatype.to_text(asked.rdtype)


def authoritative(wire, copy, denies_aaaa):
    """Denials are compact, as online signers give them."""
    return wire[:2] + _authoritative(wire[2:], copy, denies_aaaa)[2:]


@functools.lru_cache(4096)
def _authoritative(query, copy, denies_aaaa):
    reply = dns.message.make_response(_parse(query))
    if not copy:
        reply.set_rcode(dns.rcode.REFUSED)
        return reply.to_wire()
    reply.flags |= dns.flags.AA
    name, rtype = question(b"\0\0" + query)
    records = {*copy.records, (copy.zone, "SOA", _soa(copy.serial)),
               (copy.zone, "DNSKEY", str(copy.key.dnskey))}
    if copy.csync:
        records.add((copy.zone, "CSYNC", str(copy.csync)))
    lies = denies_aaaa and rtype == "AAAA" and data(records, name, "A")
    if (items := data(records, name, rtype)) and not lies:
        reply.answer += _signed(copy.key, name, rtype, *items)
    else:
        types = sorted({kind for owner, kind, _ in records if owner == name}) or [NXNAME]
        bitmap = " ".join(["RRSIG", "NSEC", *([] if lies else types)])
        reply.authority += _signed(copy.key, copy.zone, "SOA", _soa(copy.serial))
        reply.authority += _signed(copy.key, name, "NSEC", f"\\000.{name} {bitmap}")
    return reply.to_wire()


def recursive(wire, world):
    name, rtype = question(wire)
    zone, resolution = zone_of(name), Resolution(world)
    reply = dns.message.make_response(_parse(wire[2:]), recursion_available=True)
    copy = resolution.reach(zone)
    if not data(resolution.records, zone, "NS"):
        reply.set_rcode(dns.rcode.NXDOMAIN)
        reply.authority.append(rrset(above(zone) or ".", "SOA", _soa(1)))
    elif not copy or zone in world.failing_lookups:
        reply.set_rcode(dns.rcode.SERVFAIL)
    elif items := data(copy.records, name, rtype):
        reply.answer.append(rrset(name, rtype, *items))
    else:
        if not any(owner == name for owner, _, _ in copy.records):
            reply.set_rcode(dns.rcode.NXDOMAIN)
        reply.authority.append(rrset(zone, "SOA", _soa(copy.serial)))
    return wire[:2] + reply.to_wire()[2:]
