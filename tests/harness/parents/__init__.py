"""Every kind of parent that csyncd can write to, set up as docs/backends.md says.

A parent takes a lab and the Zone that it starts with, and can stand in as a Registry's primary.

base.py       what the shared scenarios need of each kind
recipes.py    the blocks of the manual
update.py     BIND, Knot and PowerDNS behind DNS UPDATE
powerdns.py   pdns-server with SQLite, and its HTTP API
rest.py       the reference server, with faults on request
epp.py        the EPP simulator as a parent; epp_server.py speaks EPP, epp_registry.py has the rules
epp_scripts.py  what tests have go wrong in it
web.py        scripted HTTP servers
tls.py        a certificate authority
"""
from .epp import EppAttributes, EppLikeEe, EppLikeFi, EppLikeNamingo, EppLikeNominet, EppObjects
from .powerdns import PowerDnsApi
from .rest import Rest
from .update import BindUpdate, KnotUpdate, PowerDnsUpdate

__all__ = ["BindUpdate", "EppAttributes", "EppLikeEe", "EppLikeFi", "EppLikeNamingo",
           "EppLikeNominet", "EppObjects", "KnotUpdate", "PowerDnsApi", "PowerDnsUpdate", "Rest"]
