"""A private DNS on loopback for the system tests and the demo. It needs no root.

    def test_a_move(lab):
        registry = Registry(lab, primary=BindPrimary)   # or KnotPrimary, which signs
        shop = registry.child("shop")                   # signed and delegated to ns1 and ns2
        shop.request(3, 4)                              # a CSYNC, and ns3 and ns4 in the zone
        registry.start()
        csyncd = registry.csyncd()
        assert verdict(csyncd.scan()[shop.name]) == "applied"
        assert registry.primary.delegation(shop.name) == shop.wanted()

        shop.request(1, 2)                              # later edits take effect when published
        registry.publish(shop)

network.py    Lab: addresses, ports and a folder of its own; stops whatever was started in it
process.py    running programs and waiting for conditions
keys.py       DNSSEC and TSIG keys
zone.py       a zone's records and how it is to be signed
signers.py    ldns-signzone, dnssec-signzone and kzonesign
servers.py    NSD and Knot for children
primaries.py  BIND and Knot as the parent's primary; reading and editing the parent
resolver.py   Unbound, which knows only the lab
proxy.py      a TCP proxy that records queries and misbehaves on request
csyncd.py     the program under test: its configuration, commands and daemon
clock.py      another time of day for one program
registry.py   all of these put together
batch.py      many scenarios that share one registry and its scans
forgery.py    children behind a proxy, and made-up answers

Every address given to csyncd must be one of the lab's, because csyncd contacts new name servers.
"""
from .clock import faked_clock
from .csyncd import Csyncd, Daemon, built, check_sanitizers, verdict
from .keys import Key, TsigKey
from .network import HAS_IPV6, Endpoint, Lab
from .primaries import BindPrimary, KnotPrimary, Primary
from .process import Process, run, wait_for
from .proxy import Exchange, Proxy
from .registry import Child, Registry
from .resolver import Resolver
from .servers import Knot, Nsd
from .zone import Zone

__all__ = [
    "HAS_IPV6", "BindPrimary", "Child", "Csyncd", "Daemon", "Endpoint", "Exchange", "Key", "Knot",
    "KnotPrimary", "Lab", "Nsd", "Primary", "Process", "Proxy", "Registry", "Resolver", "TsigKey",
    "Zone", "built", "check_sanitizers", "faked_clock", "run", "verdict", "wait_for",
]
