"""Putting a child behind a proxy, and the answers that the proxy gives in its place."""
import dns.flags
import dns.message
import dns.rcode
import dns.rdatatype
import dns.rrset

from .servers import type_of


def behind_proxy(child):
    """The child has ns1 at a proxy before NSD, and ns2. It asks to add ns3. Returns the proxy."""
    proxy = child.registry.proxy()
    child.use(2, ns1=proxy.address)
    child.delegate()
    child.request(2, 3, ns1=proxy.address)
    return proxy


def on_query(proxy, zone, name, rtype):
    """Decorates a proxy script for one question. The name is relative to the Zone."""
    def register(function):
        @proxy.script(zone.absolute(name))
        def script(exchange):
            if (exchange.name, exchange.type) == (zone.absolute(name), rtype):
                function(exchange)
    return register


def rrset(name, rtype, *data):
    return dns.rrset.from_text(name, 300, "IN", rtype, *data)


def signed(zone, records):
    """The record set and its signature by the zone's ZSK."""
    return [records, zone.keys[-1].sign(records, zone.name)]


def reply(exchange, answer=(), authority=(), rcode=dns.rcode.NOERROR):
    """Sends an authoritative reply with these record sets."""
    message = dns.message.make_response(exchange.query)
    message.use_edns(0, dns.flags.DO)
    message.flags |= dns.flags.AA
    message.set_rcode(rcode)
    message.answer, message.authority = list(answer), list(authority)
    exchange.send(message)


def without(section, rtype):
    """A message's section without the sets of one type and their signatures."""
    return [records for records in section
            if rtype not in (type_of(records), dns.rdatatype.to_text(records.covers))]


def deny_all_types(child, proxy, host):
    """Denies the host's AAAA set with a bitmap that lists no A either."""
    @on_query(proxy, child.zone, host, "AAAA")
    def deny(exchange):
        nsec = rrset(exchange.name, "NSEC", f"\\000.{exchange.name} RRSIG NSEC")
        soa = without(exchange.answer().authority, "NSEC")
        reply(exchange, authority=soa + signed(child.zone, nsec))


def grandchild(child, label, *numbers, **signing):
    """A zone delegated by the child. By default it is on the child's servers."""
    sub = child.registry.child(child.zone.absolute(label), **signing)
    sub.use(*numbers or (1, 2))
    delegate_below(child, sub)
    return sub


def delegate_below(child, sub):
    """Puts the grandchild's present NS, glue and DS into the child's zone, and not the parent's."""
    sub.delegation = set()
    records = sorted(sub.wanted())
    for name, rtype, _ in records:
        child.zone.set(name, rtype, *(r[2] for r in records if r[:2] == (name, rtype)))
