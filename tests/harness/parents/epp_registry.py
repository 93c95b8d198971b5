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


@dataclasses.dataclass(slots=True)
class Habits:
    """What some real registries do, and others do not."""

    unique_transactions: bool = False  # It hangs up on a clTRID that it has seen.
    hides_domains: bool = False  # domain:info is for the sponsor alone.
    superuser: str = ""  # This account may change every registrar's objects.
    drops_ds: bool = False  # A change of name servers deletes the DS set.
    misleading_greeting: bool = False  # It announces the host model that is not in use.
    offered_services_only: bool = False  # A login may name no others, and need not.
    max_sessions: int = 0  # Then 2502.
    max_commands: tuple = ()  # So many in so many seconds, logins included; then 2502.
    session_life: int = 0  # After so many commands, the session gives 2201.
    login_security: bool = False  # It offers RFC 8807, and takes long passwords only that way.
    refuses_apex_hosts: bool = False  # No host may be named like its domain.
    one_address_per_family: bool = False
    stores_rem_first: bool = False  # A domain:update's `rem` stays if its `add` fails.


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
    """Each command changes all that it asks for, or nothing, unless a habit says otherwise.

    deletes_linked  a linked host can be deleted, which RFC 5732 §3.2.2 only advises against
    adds_first      with host attributes, `add` is carried out before `rem`
    banned          hosts that no domain may add
    """

    zone: str
    host_objects: bool
    habits: Habits
    domains: dict = dataclasses.field(default_factory=dict)
    hosts: dict = dataclasses.field(default_factory=dict)
    deletes_linked: bool = False
    adds_first: bool = False
    banned: tuple = ()

    def is_linked(self, host):
        return any(host in domain.ns for domain in self.domains.values())

    def is_internal(self, host):
        return host.endswith(f".{self.zone}")

    def find(self, objects, name):
        require(name in objects, 2303, f"{name} does not exist")
        return objects[name]

    def sponsored(self, objects, name, client):
        found = self.find(objects, name)
        require(client in (found.sponsor, self.habits.superuser), 2201,
                f"{name} has another sponsor")
        return found

    def _check_families(self, addresses):
        require(not self.habits.one_address_per_family
                or len({":" in item for item in addresses}) == len(addresses), 2306,
                "a host has one address of each family")

    def _changeable(self, objects, name, client, prohibiting=PROHIBITING):
        found = self.sponsored(objects, name, client)
        require(not found.statuses & prohibiting, 2304, f"a status of {name} prohibits this")
        return found

    def create_host(self, name, addresses, client=SPONSOR):
        require(name not in self.hosts, 2302, f"{name} exists")
        if self.is_internal(name):
            above = [domain for domain in self.domains if f".{name}".endswith(f".{domain}")]
            require(above, 2303, f"{name} has no superordinate domain")
            client = self.sponsored(self.domains, above[0], client).sponsor
            require(not (self.habits.refuses_apex_hosts and name in above), 2306,
                    "a host cannot be named like its domain")
            self._check_families(addresses)
            require(addresses, 2003, "a subordinate host needs an address")
        else:
            require(not addresses, 2306, "an external host has no addresses")
        self.hosts[name] = Host(set(addresses), sponsor=client)

    def update_host(self, name, add, remove, client=SPONSOR):
        host = self._changeable(self.hosts, name, client)
        require(add or remove, 2003, "nothing is to be changed")
        require(self.is_internal(name), 2306, "an external host has no addresses")
        addresses = _edited(host.addresses, add, remove, "address")
        require(addresses, 2306, "a subordinate host needs an address")
        self._check_families(addresses)
        host.addresses = addresses

    def delete_host(self, name, client=SPONSOR):
        self._changeable(self.hosts, name, client,
                         {"clientDeleteProhibited", "serverDeleteProhibited"})
        require(self.deletes_linked or not self.is_linked(name), 2305, f"{name} is linked")
        del self.hosts[name]
        for domain in self.domains.values():
            domain.ns.pop(name, None)

    def update_domain(self, name, add, remove, client=SPONSOR):
        domain = self._changeable(self.domains, name, client)
        require(add or remove, 2003, "nothing is to be changed")
        if self.habits.stores_rem_first:
            domain.ns = {host: domain.ns[host]
                         for host in _edited(domain.ns, (), remove, "name server")}
            remove = {}
        for host, addresses in add.items():
            require(host not in self.banned, 2306, f"{host} is banned")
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
        if self.habits.drops_ds:
            domain.ds, domain.keys = [], []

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
