"""The benchmark's servers. They run in a network namespace of its own, on port 53."""
import re
import subprocess
import time

from lab import BindPrimary, Csyncd, Endpoint, Process, TsigKey, Zone, built, run, wait_for
from lab.process import command_line
from lab.servers import try_lookup

from generate import HOSTING, HOSTS, PARENT
from signer import TTL

LOADING_PATIENCE = 1200
PARENT_ADDRESS = "127.2.0.1"
MEASURED_CORE, OTHER_CORE = "0", "1"


def parent_head():
    return (f"$TTL {TTL}\n"
            f"{PARENT} SOA a.nic.{PARENT} hostmaster.nic.{PARENT} 1 3600 600 86400 3600\n"
            f"{PARENT} NS a.nic.{PARENT}\na.nic.{PARENT} A {PARENT_ADDRESS}\n")


def write_parent(path, delegations):
    with open(path, "w") as file:
        file.write(parent_head())
        file.writelines(delegations)


def await_zone(process, endpoint, zone):
    wait_for(lambda: not process.running() or try_lookup(endpoint, zone, "SOA"), zone,
             LOADING_PATIENCE)
    assert process.running(), process.log()


def start_nsd(lab, addresses, zones, more="", port=53):
    """`zones` is {name: file}. NSD keeps to the core that is not being measured."""
    folder = lab.folder("nsd")
    listen = "".join(f"  ip-address: {address}\n" for address in addresses)
    (folder / "conf").write_text(f"""
server:
{listen}
  port: {port}
  username: ""
  database: ""
  pidfile: ""
  zonelistfile: "{folder}/list"
  xfrdfile: ""
  xfrdir: "{folder}"
  do-ip6: no
  tcp-count: 2000
  rrl-ratelimit: 0
  rrl-whitelist-ratelimit: 0
remote-control:
  control-enable: yes
  control-interface: "{folder}/control"
""" + "".join(f'zone:\n  name: {name}\n  zonefile: "{file}"\n{more}'
              for name, file in zones.items()))
    process = Process(lab, folder / "log", "taskset", "-c", OTHER_CORE, *command_line("nsd"), "-d",
                      "-c", folder / "conf")
    await_zone(process, Endpoint(addresses[0], port), list(zones)[-1])
    process.queries = lambda: int(re.search(
        r"num.queries=(\d+)", run("nsd-control", "-c", folder / "conf", "stats_noreset"))[1])
    return process


def start_unbound(lab, address, settings, core=OTHER_CORE):
    folder = lab.folder("unbound")
    (folder / "conf").write_text(f"""
server:
  interface: {address}
  username: ""
  chroot: ""
  pidfile: ""
  directory: "{folder}"
  use-syslog: no
  do-ip6: no
  do-not-query-localhost: no
  local-data: "ready.invalid. SOA . . 1 1 1 1 1"
{settings}""")
    process = Process(lab, folder / "log", "taskset", "-c", core, *command_line("unbound"), "-d",
                      "-c", folder / "conf")
    await_zone(process, Endpoint(address, 53), "ready.invalid.")
    return process


class World:
    """The children's NSD, the providers' own zone, and a resolver for csyncd."""

    def __init__(self, lab, registry):
        self.lab = lab
        self.registry = registry
        print(f"Loading {len(registry.children):,} zones into NSD", flush=True)
        self.nsd = start_nsd(lab, list(HOSTS.values()), registry.files(registry.children))
        hosting = Zone(HOSTING, signer=None, ttl=TTL)
        hosting.set("@", "NS", "ns")
        hosting.set("ns", "A", "127.2.0.2")
        for name, address in HOSTS.items():
            hosting.set(name, "A", address)
        file = lab.folder("hosting") / "zone"
        file.write_text(hosting.text())
        start_nsd(lab, ["127.2.0.2"], {HOSTING: file})
        self.hosting_stub = f"stub-zone:\n  name: {HOSTING}\n  stub-addr: 127.2.0.2\n"
        start_unbound(lab, "127.2.0.3", "  module-config: iterator\n" + self.hosting_stub)

    def csyncd(self, parent, **scan):
        """With a new database."""
        csyncd = Csyncd(self.lab, Endpoint("127.2.0.3", 53))
        csyncd.configure_parent(PARENT, **parent.settings() if parent else {}, timeout="10m",
                                policy={"max_changes_per_hour": 0})
        return csyncd.configure(scan={"port": 53, **scan})


class SignedParent:
    """NSD with a signed zone, as a resolver needs it. csyncd transfers signatures and all."""

    def __init__(self, lab, delegations):
        folder = lab.folder("parent")
        write_parent(folder / "zone", delegations)
        keys = [run("ldns-keygen", *role, "-a", "ECDSAP256SHA256", PARENT, cwd=folder).strip()
                for role in (["-k"], [])]
        subprocess.run(["ldns-signzone", "zone", *keys], cwd=folder, check=True)
        self.anchor_file = folder / f"{keys[0]}.ds"
        key = TsigKey()
        self.key_file = key.write(folder / "key")
        self.process = start_nsd(
            lab, [PARENT_ADDRESS], {PARENT: folder / "zone.signed"},
            f"  provide-xfr: 127.0.0.0/8 {key.name}\n"
            f"key:\n  name: {key.name}\n  algorithm: {key.algorithm}\n  secret: {key.secret}\n")

    def settings(self):
        return {"primary": [PARENT_ADDRESS], "tsig-key-file": self.key_file}

    def stop(self):
        self.process.stop()


class BindParent(BindPrimary):
    def __init__(self, lab, delegations):
        zone = Zone(PARENT, signer=None, ttl=TTL)
        zone.set("@", "NS", "a.nic")
        super().__init__(lab, zone)
        write_parent(self.zone_file, delegations)
        self.config.write_text(self._configuration())
        self.process = Process(lab, self.folder / "log", *self._command())
        wait_for(lambda: not self.process.running() or " running\n" in self.process.log(), "BIND",
                 LOADING_PATIENCE)
        assert self._ready(), self.process.log()


def start_delay_proxy(lab, port, milliseconds, silent):
    """In front of the children's NSD. The `silent` addresses accept and never answer."""
    listen = [("silent:" if address in silent else "") + address for address in HOSTS.values()]
    process = Process(lab, lab.folder("proxy") / "log", "taskset", "-c", OTHER_CORE,
                      built("tools/delay_proxy"), port, milliseconds, *listen)
    process.wait_for(lambda: "ready" in process.log(), "the proxy")
    return process


class Timed:
    """Runs a program that must succeed. Its output goes to a file, or line by line to `reader`."""

    def __init__(self, lab, command, cores=None, reader=None):
        folder = lab.folder("timed")
        self.output = folder / "output"
        pinning = ["taskset", "-c", cores] if cores else []
        command = ["time", "-f", "%M %O", "-o", folder / "memory", *pinning, *command]
        with open(self.output, "w") as output:
            start = time.monotonic()
            process = subprocess.Popen(command_line(*command), text=True,
                                       stdout=subprocess.PIPE if reader else output)
            for line in process.stdout or ():
                reader(time.monotonic() - start, line)
            assert process.wait() == 0, command
            self.seconds = time.monotonic() - start
        kilobytes, blocks = map(int, (folder / "memory").read_text().split())
        self.megabytes = kilobytes / 1024
        self.bytes_written = blocks * 512
