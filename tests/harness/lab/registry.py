"""A parent, its children, their name servers and a resolver, put together."""
from .csyncd import Csyncd
from .network import HAS_IPV6
from .primaries import DELEGATION_TYPES, BindPrimary, within
from .proxy import Proxy
from .resolver import Resolver
from .servers import Knot, Nsd
from .zone import Zone, is_within, record

HOSTS = range(1, 7)


class Child:
    """A zone in the registry's lab.

    zone        what the child publishes, on both of the registry's servers
    served      {server: Zone or None} where a server is to have something else, or nothing
    delegation  the (name, type, data) records with which the parent starts
    """

    def __init__(self, registry, zone):
        self.registry = registry
        self.zone = zone
        self.name = zone.name
        self.served = {}
        self.delegation = set()

    def use(self, *numbers, **hosts):
        """Replaces the NS set and its addresses. A number N is nsN at registry.address(N);
        other in-domain hosts are given as label=address."""
        hosts = {**{f"ns{number}": self.registry.address(number) for number in numbers}, **hosts}
        for old in self.zone.get("@", "NS"):
            self.zone.set(old, "A")
            self.zone.set(old, "AAAA")
        self.zone.set("@", "NS", *hosts)
        for host, address in hosts.items():
            self.zone.set(host, "AAAA" if ":" in address else "A", address)

    def request(self, *numbers, flags=1, **hosts):
        """Asks for these name servers: use(), a CSYNC record and the next serial."""
        self.use(*numbers, **hosts)
        self.zone.csync(flags=flags)
        self.zone.serial += 1

    def wanted(self):
        """The delegation that matches the zone as it is now: NS, in-domain glue and DS."""
        ns = {record("@", "NS", host, self.name) for host in self.zone.get("@", "NS")}
        hosts = {host for _, _, host in ns}
        glue = {r for r in self.zone.records("A", "AAAA") if r[0] in hosts}
        return ns | glue | {record(self.name, "DS", ds) for ds in self.zone.ds()}

    def delegate(self):
        """Has the parent start with the zone's present name servers and keys."""
        self.delegation = self.wanted()

    def variant(self, server, **changes):
        """A copy of the zone as it is now, which `server` serves instead."""
        self.served[server] = self.zone.copy(**changes)
        return self.served[server]

    def zones(self):
        """{server: Zone} for the servers that have the child."""
        zones = {self.registry.nsd: self.zone, self.registry.knot: self.zone, **self.served}
        return {server: zone for server, zone in zones.items() if zone}


class Registry:
    """Add children, then start(). NSD has the odd host numbers and ::1, Knot the even ones.

    `zone` is the parent's Zone, for other records that it is to start with. `primary` is a class
    like BindPrimary, and `key` the TsigKey that it gives to csyncd.
    """

    def __init__(self, lab, name="example.", primary=BindPrimary, key=None, ipv6=HAS_IPV6):
        self.lab = lab
        self._addresses = {number: lab.address() for number in HOSTS}
        addresses = list(self._addresses.values())
        self.nsd = Nsd(lab, addresses[0::2] + (["::1"] if ipv6 else []))
        self.knot = Knot(lab, addresses[1::2])
        self.resolver = Resolver(lab)
        self.zone = Zone(name, signer=None, ttl=3600)
        self.zone.set("@", "NS", "a.nic")
        self.zone.set("a.nic", "A", lab.address())
        self.name = self.zone.name
        self.primary = primary(lab, self.zone, key)
        self.children = {}

    def address(self, number):
        return self._addresses[number]

    def child(self, name, **signing):
        """A zone on ns1 and ns2 without a CSYNC record, and its delegation. See Zone for
        `signing`. A zone outside the parent gets a trust anchor instead of a delegation."""
        child = Child(self, Zone(self.zone.absolute(name), **signing))
        child.use(1, 2)
        if is_within(child.name, self.name):
            child.delegate()
        self.children[child.name] = child
        return child

    def start(self):
        for child in self.children.values():
            for name, rtype, data in sorted(child.delegation):
                self.zone.add(name, rtype, data)
        self.primary.start()
        self.publish()
        return self

    def publish(self, *children):
        """Signs and serves the children's zones as they are now; by default all of them."""
        zones, stubs = {}, {self.name: self.primary.endpoint}
        for child in children or self.children.values():
            stubs[child.name] = next(iter(child.zones()), self.nsd).endpoint
            for server, zone in child.zones().items():
                zones.setdefault(server, []).append(zone)
        for server, its_zones in zones.items():
            server.serve(*its_zones)
        self.resolver.know(stubs)

    def register(self, child):
        """Publishes and delegates a child that was made after start()."""
        self.publish(child)
        self.primary.edit(add=child.delegation)

    def hide(self, host):
        """Before start(): has look-ups of the host fail."""
        self.resolver.stubs[host] = self.primary.endpoint

    def initial(self, child):
        """What the parent started with at and below the child."""
        return within(self.zone.records(*DELEGATION_TYPES), child.name)

    def proxy(self, server=None):
        """A Proxy at a new address, in front of NSD or of another server or the primary."""
        return Proxy(self.lab, (server or self.nsd).endpoint)

    def trust_anchors(self):
        return self.primary.trust_anchors() + [
            f"{child.name} DS {ds}" for child in self.children.values()
            if not is_within(child.name, self.name) for ds in child.zone.ds()]

    def csyncd(self, via=None, policy=None, **settings):
        """A Csyncd for this parent with a new database. `via` is a Proxy before the primary."""
        csyncd = Csyncd(self.lab, self.resolver.endpoint, self.trust_anchors())
        csyncd.configure_parent(self.name, **self.primary.settings(), policy=policy)
        if via:
            csyncd.configure_parent(self.name, primary=[via.endpoint])
        return csyncd.configure(**settings)
