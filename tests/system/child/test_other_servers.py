"""Children at BIND, and at PowerDNS signing as it answers. The other tests use NSD and Knot."""
import pytest

from lab import Proxy, Registry, verdict
from lab.forgery import delegate_below
from lab.servers import NameServer, bind_basics
from lab.zone import record
from live_powerdns import LivePowerDns


class Bind(NameServer):
    def __init__(self, lab):
        super().__init__(lab)
        self.endpoint = lab.localhost()  # BIND listens only on an interface's own address.

    def _command(self):
        return "named", "-g", "-4", "-n", 1, "-c", self.config

    def _configuration(self):
        zones = "".join(f'zone "{name}" {{ type primary; file "{self._file(name)}"; }};\n'
                        for name in self.editions)
        return f"""
{bind_basics(self.folder, self.endpoint)}
{zones}"""


@pytest.mark.parametrize("kind", [Bind, LivePowerDns])
def test_every_kind_of_answer(lab, kind):
    registry = Registry(lab, ipv6=False)
    server = kind(lab)
    address = Proxy(lab, server.endpoint).address
    expected, parent = {}, {}

    def zone_at_the_server(name, denial):
        child = registry.child(name, denial=denial)
        child.use(ns1=address, ns2=address)
        child.served = {server: child.zone, registry.knot: None}
        child.delegate()
        return child

    def asking_for(hosts, label, denial, result):
        child = zone_at_the_server(f"{label}-{denial}", denial)
        for name, rtype, data in [("*.pool", "A", address), ("ns.a.b", "A", address),
                                  ("alias", "CNAME", "ns1"), ("old", "DNAME", "example.net.")]:
            child.zone.set(name, rtype, data)
        if result == "applied":
            child.zone.add("@", "NS", *hosts)
            child.zone.csync()
        else:
            # BIND loads no zone whose own NS set names such hosts.
            child.delegation |= {record(*fields, child.name) for host in hosts
                                 for fields in [("@", "NS", host), (host, "A", address)]}
            child.zone.csync("A AAAA")
        expected[child.name] = result
        return child

    for denial in "nsec", "nsec3":
        expected[zone_at_the_server(f"idle-{denial}", denial).name] = "no-csync"
        asking_for(["gone", "a.b"], "absent", denial, "refused/missing-glue")
        asking_for(["alias", "ns.old"], "alias", denial, "refused/ns-is-alias")
        hosts = ["ns.pool", "ns.a.b", "ns1.sub.branch"]
        child = asking_for(hosts, "moving", denial, "applied")
        delegate_below(child, zone_at_the_server(f"sub.branch.{child.name}", denial))
        parent[child.name] = child.wanted() | {
            record(host, "A", address, child.name) for host in hosts}

    results = registry.start().csyncd().scan(*expected)
    assert {name: verdict(result) for name, result in results.items()} == expected, results
    assert {name: registry.primary.delegation(name) for name in parent} == parent
