"""An EPP registry's objects, and the rules of RFC 5731 and 5732 on them. Names have no last dot."""
import dataclasses
import ipaddress

SPONSOR = "csyncd"
PROHIBITING = {"clientUpdateProhibited", "serverUpdateProhibited", "pendingCreate", "pendingDelete",
               "pendingTransfer", "pendingUpdate"}


class Refusal(Exception):
    def __init__(self, code, reason):
        super().__init__(code, reason)
        self.code = code
        self.reason = reason


def require(condition, code, reason):
    if not condition:
        raise Refusal(code, reason)


@dataclasses.dataclass
class Host:
    addresses: set
    statuses: set = dataclasses.field(default_factory=set)
    sponsor: str = SPONSOR


@dataclasses.dataclass
class Domain:
    ns: dict  # The addresses of each host, which are empty with host objects.
    ds: list
    keys: list = dataclasses.field(default_factory=list)  # If any, shown instead of `ds`.
    statuses: set = dataclasses.field(default_factory=set)
    sponsor: str = SPONSOR


def _edited(present, add, remove, what):
    require(not (set(add) - set(remove)) & set(present), 2306, f"the {what} is there already")
    require(set(remove) <= set(present), 2306, f"there is no such {what} to remove")
    return set(present) - set(remove) | set(add)


def address(text, version):
    try:
        parsed = ipaddress.ip_address(text)
    except ValueError:
        raise Refusal(2005, f"{text} is no address") from None
    require(f"v{parsed.version}" == version, 2005, f"{text} is not {version}")
    return str(parsed)


@dataclasses.dataclass
class Objects:
    """Each command changes all that it asks for, or nothing.

    deletes_linked  a linked host can be deleted, which RFC 5732 §3.2.2 only advises against
    adds_first      with host attributes, `add` is carried out before `rem`
    """

    zone: str
    host_objects: bool
    domains: dict = dataclasses.field(default_factory=dict)
    hosts: dict = dataclasses.field(default_factory=dict)
    deletes_linked: bool = False
    adds_first: bool = False

    def is_linked(self, host):
        return any(host in domain.ns for domain in self.domains.values())

    def is_internal(self, host):
        return host.endswith(f".{self.zone}")

    def find(self, objects, name):
        require(name in objects, 2303, f"{name} does not exist")
        return objects[name]

    def _changeable(self, objects, name, prohibiting=PROHIBITING):
        found = self.find(objects, name)
        require(found.sponsor == SPONSOR, 2201, f"{name} has another sponsor")
        require(not found.statuses & prohibiting, 2304, f"a status of {name} prohibits this")
        return found

    def create_host(self, name, addresses):
        require(name not in self.hosts, 2302, f"{name} exists")
        if self.is_internal(name):
            above = [found for domain, found in self.domains.items()
                     if f".{name}".endswith(f".{domain}")]
            require(above, 2303, f"{name} has no superordinate domain")
            require(above[0].sponsor == SPONSOR, 2201, "the domain has another sponsor")
            require(addresses, 2003, "a subordinate host needs an address")
        else:
            require(not addresses, 2306, "an external host has no addresses")
        self.hosts[name] = Host(set(addresses))

    def update_host(self, name, add, remove):
        host = self._changeable(self.hosts, name)
        require(add or remove, 2003, "nothing is to be changed")
        require(self.is_internal(name), 2306, "an external host has no addresses")
        addresses = _edited(host.addresses, add, remove, "address")
        require(addresses, 2306, "a subordinate host needs an address")
        host.addresses = addresses

    def delete_host(self, name):
        self._changeable(self.hosts, name, {"clientDeleteProhibited", "serverDeleteProhibited"})
        require(self.deletes_linked or not self.is_linked(name), 2305, f"{name} is linked")
        del self.hosts[name]
        for domain in self.domains.values():
            domain.ns.pop(name, None)

    def update_domain(self, name, add, remove):
        domain = self._changeable(self.domains, name)
        require(add or remove, 2003, "nothing is to be changed")
        for host, addresses in add.items():
            if self.host_objects:
                require("pendingCreate" not in self.find(self.hosts, host).statuses, 2304,
                        f"{host} is not created yet")
            else:
                require(bool(addresses) == f".{host}".endswith(f".{name}"), 2306,
                        "subordinate hosts have addresses, and no others")
        hosts = _edited(domain.ns, add, remove, "name server")
        if self.adds_first:
            hosts -= set(remove)
        domain.ns = {host: add.get(host, domain.ns.get(host)) for host in hosts}

    def published(self):
        """The zone's records. A host that no domain names is not among them."""
        records = set()
        for name, domain in self.domains.items():
            records |= {(f"{name}.", "DS", ds) for ds in domain.ds}
            for host, attributes in domain.ns.items():
                records.add((f"{name}.", "NS", f"{host}."))
                records |= {(f"{host}.", "AAAA" if ":" in item else "A", item) for item in
                            (self.hosts[host].addresses if self.host_objects else attributes)}
        return records
