"""NSD and Knot as the children's name servers."""
from urllib.parse import quote

import dns.exception
import dns.message
import dns.query
import dns.rdatatype

from .network import Endpoint
from .process import PATIENCE, Process, run


def type_of(rrset):
    return dns.rdatatype.to_text(rrset.rdtype)


def ask(endpoint, name, rtype, **options):
    """One query over TCP, with DO set."""
    query = dns.message.make_query(name, rtype, want_dnssec=True, **options)
    return dns.query.tcp(query, endpoint.address, port=endpoint.port, timeout=PATIENCE)


def try_lookup(endpoint, name, rtype):
    """The answer's records; none while the server is not up."""
    try:
        answer = ask(endpoint, name, rtype).answer
    except (OSError, EOFError, dns.exception.DNSException):
        return []
    return [rdata for rrset in answer if type_of(rrset) == rtype for rdata in rrset]


def bind_basics(folder, endpoint):
    return f"""
controls {{ }};
options {{
    directory "{folder}";
    pid-file none;
    session-keyfile none;
    listen-on port {endpoint.port} {{ {endpoint.address}; }};
    listen-on-v6 {{ none; }};
    recursion no;
    notify no;
    dnssec-validation no;
    check-names primary ignore;
    check-integrity no;
    max-records-per-type 0;
}};
"""


def knot_basics(folder, endpoints):
    return f"""
server:
  rundir: {folder}
  listen: [{", ".join(f"{address}@{port}" for address, port in endpoints)}]
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
  tcp-io-timeout: 0
log:
  - target: stderr
    any: info
database:
  storage: {folder}
"""


class NameServer:
    """Listens on the lab's port at `addresses` (by default one new one), once it has zones."""

    def __init__(self, lab, addresses=None):
        self.lab = lab
        self.addresses = addresses or [lab.address()]
        self.endpoints = [Endpoint(address, lab.port) for address in self.addresses]
        self.address = self.addresses[0]
        self.endpoint = self.endpoints[0]
        self.folder = lab.folder(type(self).__name__.lower())
        self.config = self.folder / "server.conf"
        self.editions = {}
        self.process = None

    def serve(self, *zones):
        """Adds or replaces zones, and returns when they are being served."""
        changed = [zone for zone in zones if self.editions.get(zone.name) != zone.edition()]
        for zone in changed:
            self._file(zone.name).write_text(zone.text())
            self.editions[zone.name] = zone.edition()
        self.config.write_text(self._configuration())
        if not self.process:
            self.start()
        elif changed:
            names = [zone.name for zone in changed]
            self._reload(names)
            self._wait_for_zones(names)
        return self

    def start(self):
        self.process = Process(self.lab, self.folder / "log", *self._command())
        self.process.wait_for(self._answers, "an answer")
        self._wait_for_zones(self.editions)

    def stop(self):
        self.process.stop()
        self.process = None

    def ask(self, name, rtype):
        try:
            return ask(self.endpoint, name, rtype)
        except (ConnectionResetError, EOFError):  # NSD's old process ends after a reload.
            return ask(self.endpoint, name, rtype)

    def _answers(self):
        try:
            return self.ask(".", "SOA")
        except (OSError, EOFError):
            return None

    def _file(self, name):
        return self.folder / f"{quote(name, safe='').replace('%', '_')}zone"

    def _wait_for_zones(self, names):
        for name in names:
            self.process.wait_for(
                lambda: any(str(soa.rname) == self.editions[name]
                            for soa in try_lookup(self.endpoint, name, "SOA")), f"zone {name}")


class Nsd(NameServer):
    options = ""  # for the server section

    def _command(self):
        return "nsd", "-d", "-c", self.config

    def _reload(self, names):
        run("nsd-control", "-c", self.config, "reconfig")
        run("nsd-control", "-c", self.config, "reload")

    def _configuration(self):
        listen = "".join(f"  ip-address: {address}@{port}\n" for address, port in self.endpoints)
        zones = "".join(f'zone:\n  name: "{name}"\n  zonefile: "{self._file(name)}"\n'
                        for name in self.editions)
        return f"""
server:
{listen}
  username: ""
  chroot: ""
  database: ""
  pidfile: ""
  zonesdir: "{self.folder}"
  zonelistfile: "{self.folder}/zone.list"
  xfrdfile: ""
  xfrdir: "{self.folder}"
  xfrd-tcp-max: 1
  xfrd-tcp-pipeline: 1
  xfrd-reload-timeout: 0
  tcp-count: 1000
  {self.options}
  rrl-size: 1
  rrl-ratelimit: 0
  rrl-whitelist-ratelimit: 0
remote-control:
  control-enable: yes
  control-interface: "{self.folder}/control"
{zones}"""


class Knot(NameServer):
    def _command(self):
        return "knotd", "-c", self.config

    def _reload(self, names):
        run("knotc", "-c", self.config, "reload")
        run("knotc", "-c", self.config, "--blocking", "zone-reload", *names)

    def _configuration(self):
        zones = "".join(f'  - domain: "{name}"\n    file: "{self._file(name)}"\n'
                        for name in self.editions)
        return knot_basics(self.folder, self.endpoints) + f"""
template:
  - id: default
    zonefile-sync: -1
    zonefile-load: whole
    journal-content: none
zone:
{zones}"""
