"""The program under test: its configuration, its commands and its daemon."""
import json
import os
import re
import socket
import subprocess
from pathlib import Path

from .process import PATIENCE, Process, command_line

ROOT = Path(__file__).resolve().parents[3]
_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|SUMMARY): \w+Sanitizer|: runtime error: ")


def built(name="csyncd"):
    """A file of the build under test, such as "tools/NAME"."""
    return ROOT / os.environ.get("CSYNCD_BUILD", "build") / name


def check_sanitizers(output):
    assert not _SANITIZER_REPORT.search(output), output


def verdict(result):
    """A result as "outcome/reason", or "outcome" where it has no reason."""
    return "/".join(filter(None, (result["outcome"], result["reason"])))


def _value(value):
    if isinstance(value, (list, tuple)) and not hasattr(value, "port"):
        return "{" + ", ".join(map(_value, value)) + "}"
    return json.dumps(value if isinstance(value, int) else str(value), ensure_ascii=False)


def _lines(settings):
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from (f"{name} {{", *(f"  {line}" for line in _lines(value)), "}")
        elif value is not None:
            yield f"{name} = {_value(value)}"


def _merge(settings, changes):
    for name, value in changes.items():
        name = name if " " in name else name.replace("_", "-")
        if isinstance(value, dict):
            _merge(settings.setdefault(name, {}), value)
        else:
            settings[name] = value


class Csyncd:
    """One configuration file and database.

    In settings a dict is a section, a list is a list, None is the default, and _ stands for -:
        csyncd.configure(scan={"timeout": "1s"}, http={"listen": [lab.endpoint()]})
        csyncd.configure_parent("example.", policy={"min_ns": 1})
    Without a `resolver` endpoint, look-ups go to a lab address where nothing listens.
    """

    def __init__(self, lab, resolver=None, trust_anchors=()):
        self.lab = lab
        self.folder = lab.folder("csyncd")
        self.config = self.folder / "csyncd.conf"
        self.database = self.folder / "csyncd.db"
        self.daemon = None
        self.settings = {}
        anchor_file = self.folder / "anchors"
        anchor_file.write_text("".join(f"{anchor}\n" for anchor in trust_anchors))
        self.configure(
            database=self.database,
            resolver={"forward": [resolver or lab.endpoint()],
                      "trust-anchor-file": anchor_file if trust_anchors else ""},
            scan={"port": lab.port, "allow-private-addresses": True, "max-rate-per-server": 0},
            http={"listen": []})

    def configure(self, **settings):
        """Merges in the settings, and writes the file."""
        _merge(self.settings, settings)
        self.config.write_text("\n".join(_lines(self.settings)) + "\n")
        return self

    def configure_parent(self, zone, **settings):
        return self.configure(**{f'parent "{zone}"': settings})

    def command(self, *arguments):
        return command_line(built(), *arguments, "-c", self.config)

    def run(self, *arguments, status=0, **options):
        """Returns the CompletedProcess. `status` is the exit status it must have, or None."""
        done = subprocess.run(self.command(*arguments), capture_output=True, text=True,
                              **{"timeout": 2 * PATIENCE, **options})
        check_sanitizers(done.stderr)
        assert status in (None, done.returncode), \
            f"{arguments} exited with {done.returncode}:\n{done.stdout}{done.stderr}"
        return done

    def json(self, *arguments, **options):
        """The objects that a command prints with --json."""
        output = self.run(*arguments, "--json", **options).stdout
        return [json.loads(line) for line in output.splitlines()]

    def scan(self, *arguments, **options):
        """The results, by child."""
        results = self.json("scan", *arguments, **options)
        by_child = {result["child"]: result for result in results}
        assert len(by_child) == len(results), f"a child has two results: {results}"
        return by_child

    def audit(self, child=None):
        """The entries, oldest first."""
        entries = self.json("audit", *(["--child", child] if child else []))
        return sorted(entries, key=lambda entry: entry["id"])

    def start(self, env=None):
        """Starts `csyncd run`, and returns the Daemon when it is ready."""
        self.daemon = Daemon(self, env or {})
        return self.daemon

    def stop(self):
        status = self.daemon.stop()
        assert status == 0, f"the daemon exited with {status}:\n{self.daemon.log()}"


class Daemon(Process):
    """`csyncd run`, with the test in the place of systemd. Stopping it checks its log."""

    def __init__(self, csyncd, env):
        folder = csyncd.lab.folder("daemon")
        self._notifications = []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        csyncd.lab.on_close(self._socket.close)
        self._socket.bind(str(folder / "notify"))
        super().__init__(csyncd.lab, folder / "log", *csyncd.command("run"),
                         env={**os.environ, "NOTIFY_SOCKET": str(folder / "notify"), **env})
        self.wait_for(lambda: "READY=1" in self.notifications(), "READY=1")

    def notifications(self):
        """Every sd_notify assignment so far."""
        try:
            while True:
                self._notifications += self._socket.recv(4096).decode().splitlines()
        except BlockingIOError:
            return self._notifications

    def stop(self):
        if self.running():
            self.notifications()  # A full queue would block the daemon's last notification.
        status = super().stop()
        check_sanitizers(self.log())
        return status
