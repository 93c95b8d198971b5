"""Follows the manual as a new user would, with the package under a live systemd.

Usage: scenario.py ROOT, in network and mount namespaces of its own, after `prepare`.
Each step builds on those before it.
"""
import json
import re
import sys
import tempfile
from pathlib import Path

from lab import Child, Endpoint, Lab, Nsd, Zone, run, wait_for
from lab.csyncd import ROOT
from lab.servers import ask, try_lookup
from lab.zone import is_within
from machine import USER, Machine

# The manual's own addresses, which exist only on this namespace's loopback.
PRIMARY = Endpoint("192.0.2.1", 53)
RESOLVER = "192.0.2.53"
HOME = f"/home/{USER}"
CONFIG = "/etc/csyncd/csyncd.conf"
DAEMON, SCAN_TIMER, BACKUP_TIMER = UNITS = \
    "csyncd.service", "csyncd-scan.timer", "csyncd-backup.timer"
BIND_OPTIONS = f"""options {{
    directory "/var/cache/bind";
    listen-on {{ {PRIMARY.address}; }};
    listen-on-v6 {{ none; }};
    recursion no;
    notify no;
    dnssec-validation no;
}};
"""


def blocks(page):
    return re.findall(r"(?ms)^```\w*\n(.*?)^```", (ROOT / "docs" / page).read_text())


def block(page, words):
    found, = [text for text in blocks(page) if words in text]
    return found


class Scenario:
    def __init__(self, lab, root):
        run("ip", "link", "set", "lo", "up")
        hosts = [self.address(number) for number in range(1, 5)]
        for address in PRIMARY.address, RESOLVER, *hosts:
            run("ip", "address", "add", f"{address}/32", "dev", "lo")
        lab.port = 53
        self.lab = lab
        self.nsd = Nsd(lab, hosts)
        # A company's own top zone, whose server stands in for its resolver.
        self.corp = Zone("corp.")
        self.corp.set("@", "NS", "dns")
        self.corp.set("dns", "A", self.address(4))
        Nsd(lab, [RESOLVER]).serve(self.corp)
        self.machine = Machine(lab, root)
        self.run = self.machine.run
        self.shop = Child(self, Zone("shop.example."))
        self.shop.use(1, 2)
        self.shop.delegate()
        self.preamble = ""

    @staticmethod
    def address(number):
        return f"198.51.100.{number}"

    def follow(self, page, words, **replacements):
        """Runs a block of the manual as the user."""
        script = block(page, words)
        for old, new in replacements.items():
            script = script.replace(old, new)
        return self.run(self.preamble + script, USER)

    def ask(self, command):
        return [json.loads(line) for line in
                self.run(f"sudo -u csyncd csyncd --json {command} 2>/dev/null").splitlines()]

    def request(self, *numbers):
        self.shop.request(*numbers)
        self.nsd.serve(self.shop.zone)

    def is_applied(self):
        referral = ask(PRIMARY, self.shop.name, "NS")
        return {(str(rrset.name), "A", str(rdata)) for rrset in referral.additional
                for rdata in rrset if is_within(str(rrset.name), self.shop.name)} == \
            {r for r in self.shop.wanted() if r[1] == "A"}

    def states(self):
        return {unit: (self.machine.show(unit, "ActiveState"),
                       self.machine.show(unit, "UnitFileState") == "enabled") for unit in UNITS}

    def edit_config(self, old, new):
        path = self.machine.path(CONFIG)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def install(self):
        """the package installs, and enables and starts nothing"""
        self.run(f"apt-get install bind9 curl sudo; useradd --create-home {USER}; chmod 700 {HOME};"
                 f"echo '{USER} ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/{USER}")
        self.run("mkdir -p build/deb; cp /srv/new.deb build/deb/csyncd_new.deb", USER)
        self.follow("installation.md", "apt install", **{"make deb\n": ""})
        assert set(self.states().values()) == {("inactive", False)}

    def no_configuration(self):
        """without a configuration, the units fail"""
        for unit in DAEMON, "csyncd-scan.service", "csyncd-backup.service":
            self.run(f"systemctl start {unit}", status=1)
            self.machine.await_property(unit, "ActiveState", "failed")
            assert CONFIG in self.machine.journal(unit)

    def bind(self):
        """getting started, 1: BIND reads the key and takes the recipe"""
        parent = Zone("example.", signer=None, ttl=3600)
        parent.set("@", "NS", "a.nic")
        parent.set("a.nic", "A", PRIMARY.address)
        for name, rtype, data in sorted(self.shop.delegation):
            parent.add(name, rtype, data)
        self.machine.path("/var/lib/bind/example.zone").write_text(parent.text())
        self.machine.path("/etc/bind/named.conf.options").write_text(BIND_OPTIONS)
        self.run("chown bind /var/lib/bind/example.zone; systemctl unmask named;"
                 "systemctl start named")
        self.preamble = block("getting-started.md", "PATH=")
        self.follow("getting-started.md", "tsig-keygen")
        self.follow("getting-started.md", "-g bind")
        self.machine.path("/etc/bind/named.conf.local").write_text(
            block("backends.md", "update-policy"))
        self.run("sudo rndc reload", USER)
        wait_for(lambda: try_lookup(PRIMARY, "example.", "SOA"), "the parent")

    def first_scan(self):
        """getting started, 2 and 3: check and observe"""
        self.machine.path(f"{HOME}/anchors").write_text(f"corp. DS {self.corp.ds()[0]}\n")
        self.shop.request(1, 3)
        self.shop.zone.add("@", "NS", "dns.corp.")  # Its address takes a look-up.
        self.nsd.serve(self.shop.zone)
        self.machine.path(f"{HOME}/csyncd.conf").write_text(
            block("getting-started.md", 'parent "') + block("getting-started.md", "resolver {"))
        self.machine.path(f"{HOME}/registrations.csv").write_text(
            block("getting-started.md", "domain,"))
        assert "can be read" in self.follow("getting-started.md", "# reads the zone")
        assert "shop.example. would-apply" in self.follow("getting-started.md", "conf scan")
        assert "would-apply" not in self.run(
            "grep -v trust-anchor-file csyncd.conf >public.conf;"
            "/usr/sbin/csyncd -c public.conf scan --dry-run", USER)
        assert not self.is_applied()

    def foreground(self):
        """getting started, 4 to 6: the daemon goes from observing to all, and polls on request"""
        command = block("getting-started.md", "conf run")
        daemon = self.machine.start(self.lab, f"{self.preamble}echo $$ >pid; exec {command}", USER)
        daemon.wait_for(lambda: "is ready" in daemon.log(), "the daemon")
        assert "shop.example. would-apply" in self.follow("getting-started.md", "conf audit")
        self.follow("getting-started.md", "s/mode", **{"pilot.example": "shop.example"})
        assert not self.is_applied()
        self.follow("getting-started.md", "true/d")
        assert self.is_applied()
        self.request(3, 4)
        assert '"child":"shop.example."' in self.follow("getting-started.md", "curl")
        wait_for(self.is_applied, "the change")
        self.run("kill $(cat pid)", USER)
        assert daemon.popen.wait(60) == 0

    def service(self):
        """getting started, 7: the service reads the key, and has the history"""
        self.follow("getting-started.md", "enable --now", **{"csyncd.key": "csyncd.key anchors"})
        assert len(self.ask("audit --outcome applied")) == 2
        self.request(1, 2)
        self.ask("poll --wait shop.example")
        assert self.is_applied()

    def good_reload(self):
        """a good reload takes effect, and moves the listener to 0.0.0.0"""
        pid = self.machine.show(DAEMON, "MainPID")
        self.edit_config("resolver {", 'http { listen = {"0.0.0.0:8053"} }\nresolver {')
        self.follow("operations.md", "systemctl reload")
        assert "ok" in self.run(f"curl -sS http://{PRIMARY.address}:8053/healthz")
        assert self.machine.show(DAEMON, "MainPID") == pid

    def bad_reloads(self):
        """a busy port, another database and a typing mistake each fail the reload"""
        def metric():
            return re.search(r"(?m)^csyncd_config_last_reload_successful (.*)",
                             self.run("curl -sS http://127.0.0.1:8053/metrics"))[1]
        good = self.machine.path(CONFIG).read_text()
        for old, new, cause in [("0.0.0.0:8053", str(PRIMARY), "Address already in use"),
                                ("http {", 'database = "/var/lib/csyncd/2"\nhttp {', "a restart"),
                                ("http {", "htpp {", "htpp")]:
            self.edit_config("  primary", '  policy { approval = "always" }\n  primary')
            self.edit_config(old, new)
            self.run("systemctl reload csyncd", status=1)
            assert cause in self.machine.show(DAEMON, "StatusText")
            assert re.search(f"reload failed.*{cause}", self.run("csyncd status", status=None))
            assert "every change waits" not in self.run("csyncd policy", status=None)
            assert metric() == "0" and self.machine.show(DAEMON, "ActiveState") == "active"
            self.machine.path(CONFIG).write_text(good)
            self.run("systemctl reload csyncd")
            assert metric() == "1" and self.machine.show(DAEMON, "StatusText") == ""

    def bad_starts(self):
        """a wrong configuration fails the unit at once, and a busy port after some tries"""
        self.machine.override(DAEMON, "[Service]\nRestartSec=100ms\n")
        for old, new, tries_again in ("http {", "htpp {", False), ("0:8053", "0:53", True):
            self.edit_config(old, new)
            self.run("systemctl reset-failed; systemctl restart csyncd", status=1)
            self.machine.await_property(DAEMON, "ActiveState", "failed")
            assert (self.machine.show(DAEMON, "NRestarts") != "0") == tries_again
            self.edit_config(new, old)

    def watchdog(self):
        """the watchdog spares a live daemon, and replaces one that hangs"""
        def ping():
            return int(self.machine.show(DAEMON, "WatchdogTimestampMonotonic"))
        self.machine.override(DAEMON, "[Service]\nWatchdogSec=3s\nRestartSec=100ms\n")
        self.run("systemctl reset-failed; systemctl start csyncd")
        pid, first = self.machine.show(DAEMON, "MainPID"), ping()
        wait_for(lambda: ping() > first + 4_000_000, "more than one period")
        assert self.machine.show(DAEMON, "MainPID") == pid
        self.run(f"kill -STOP {pid}")
        wait_for(lambda: self.machine.show(DAEMON, "MainPID") not in (pid, "0"), "a new daemon")
        self.machine.await_property(DAEMON, "ActiveState", "active")
        assert "Watchdog timeout" in self.machine.journal(DAEMON)
        self.run("systemctl revert csyncd; systemctl restart csyncd")

    def fire(self, timer):
        """Has the timer elapse now, and waits for its service."""
        service = timer.replace(".timer", ".service")
        before = self.machine.show(service, "ExecMainExitTimestampMonotonic")
        self.machine.override(timer, "[Timer]\nOnActiveSec=1s\nRandomizedDelaySec=0\n"
                                     "AccuracySec=1ms\n")
        self.run(f"systemctl restart {timer}")
        wait_for(lambda: self.machine.show(service, "ExecMainExitTimestampMonotonic")
                 not in (before, "0"), service)
        assert self.machine.show(service, "Result") == "success", self.machine.journal(service)
        self.run(f"systemctl revert {timer}")

    def backups(self):
        """the backup timer keeps two verified copies, and logs the head"""
        self.follow("operations.md", "csyncd-backup.timer")
        self.follow("operations.md", "csyncd backup")
        self.machine.override("csyncd-backup.service", "[Service]\nEnvironment=KEEP=2\n")
        made = set()
        for _ in range(3):
            self.fire(BACKUP_TIMER)
            made |= set(self.machine.path("/var/backups/csyncd").glob("csyncd-*"))
        kept = sorted(self.machine.path("/var/backups/csyncd").iterdir())
        assert len(made) >= 3 and kept[:-1] == sorted(made)[-2:] and "manual" in kept[-1].name
        assert self.ask("audit verify")[0]["head"] in self.machine.journal("csyncd-backup")

    def restore(self):
        """the timer's copy is restored"""
        entries = self.ask("audit")
        self.ask("reset shop.example")
        newest = max(self.machine.path("/var/backups/csyncd").glob("csyncd-*"))
        self.follow("operations.md", "BACKUP", BACKUP=f"/var/backups/csyncd/{newest.name}")
        assert self.ask("audit") == entries and self.ask("status")[0]["daemon"]

    def scan_timer(self):
        """a standby is disabled, and the scan timer applies a change"""
        self.follow("operations.md", "disable --now")
        assert self.states()[DAEMON] == ("inactive", False)
        self.request(2, 3)
        self.fire(SCAN_TIMER)
        assert self.is_applied()

    def upgrade(self, commands):
        """From the earlier package with a database that it wrote, and then from the new one."""
        self.run("dpkg --purge csyncd; rm /var/lib/csyncd/*; apt-get install /srv/earlier.deb")
        self.run(f"sed -i /registrations-file/d {CONFIG}")  # The earlier package lacks the setting.
        self.request(*((1, 2) if self.shop.zone.serial % 2 else (3, 4)))
        self.ask("scan")
        entries = self.ask("audit")
        assert [entry["outcome"] for entry in entries] == ["applied"]
        for extra in "", f"systemctl start {BACKUP_TIMER}":
            self.run(extra or commands)
            states, pid = self.states(), self.machine.show(DAEMON, "MainPID")
            self.run("dpkg --install /srv/new.deb")
            assert self.states() == states, (states, self.states())
            if pid != "0":
                assert self.machine.show(DAEMON, "MainPID") != pid
                self.run("systemctl reload csyncd")
        assert self.ask("audit")[:1] == entries and self.ask("audit verify")[0]["changes"] == 1

    def upgrade_of_a_standby(self):
        """an upgrade keeps the timer running, and an enabled daemon stopped"""
        self.upgrade(f"systemctl enable {DAEMON}; systemctl enable --now {SCAN_TIMER}")

    def upgrade_of_a_daemon(self):
        """an upgrade restarts a running daemon, and keeps an enabled timer stopped"""
        self.upgrade(f"systemctl start {DAEMON}; systemctl enable {SCAN_TIMER}")

    def example(self):
        """installation: the example configuration starts"""
        self.run(f"systemctl stop csyncd; cp /usr/share/doc/csyncd/examples/*.example {CONFIG}")
        self.run("cp csyncd.key example.key", USER)
        self.follow("installation.md", "example.key")
        assert self.states()[DAEMON] == ("active", True)

    def purge(self):
        """purging stops and disables everything, and keeps the data"""
        self.run(f"systemctl enable --now {' '.join(UNITS)}; apt-get purge csyncd")
        assert set(self.states().values()) == {("inactive", False)}, self.states()
        assert self.run("find /etc/systemd /lib/systemd /usr/sbin -name 'csyncd*' ! -type d") == ""
        self.run(f"ls {CONFIG} /var/lib/csyncd/csyncd.db /var/backups/csyncd/csyncd-*.db")

    STEPS = [install, no_configuration, bind, first_scan, foreground, service, good_reload,
             bad_reloads, bad_starts, watchdog, backups, restore, scan_timer, upgrade_of_a_standby,
             upgrade_of_a_daemon, example, purge]


def main(root):
    if run("ip", "link", "show", "up"):
        sys.exit("this needs a new network namespace; use `make package-test`")
    with tempfile.TemporaryDirectory() as folder, Lab(folder) as lab:
        scenario = Scenario(lab, Path(root).resolve())
        for step in Scenario.STEPS:
            print(step.__doc__, end=" ... ", flush=True)
            try:
                step(scenario)
            except Exception:
                print("FAILED", scenario.run("journalctl --lines 40", status=None), sep="\n")
                raise
            print("ok")
    print(f"{len(Scenario.STEPS)} passed, 0 failed")


if __name__ == "__main__":
    main(*sys.argv[1:])
