"""A root folder booted under systemd. It shares the caller's network namespace."""
import os
import subprocess
from pathlib import Path

from lab import Process, run, wait_for

CGROUPS = Path("/sys/fs/cgroup")
USER = "alice"
# What Debian gives an ordinary user.
USER_PATH = "/usr/local/bin:/usr/bin:/bin"
PATIENCE = 300


class Machine:
    """The caller must have a mount namespace of its own."""

    def __init__(self, lab, root):
        self.root = root
        run("mount", "-t", "tmpfs", "tmpfs", "/run")
        if (CGROUPS / "unified").is_dir():
            run("mount", "--bind", CGROUPS / "unified", CGROUPS)
        self._cgroup = CGROUPS / f"csyncd-package-test-{os.getpid()}"
        self._cgroup.mkdir()
        lab.on_close(self._remove_cgroup)
        # On SIGTERM, which ends the lab, systemd-nspawn shuts the machine down.
        nspawn = Process(lab, lab.folder("machine") / "log", "systemd-nspawn", "--boot",
                         "--directory", root, "--register=no", "--keep-unit", "--resolv-conf=off",
                         "--link-journal=no", "--console=passive",
                         preexec_fn=lambda: (self._cgroup / "cgroup.procs").write_text("0"))
        nspawn.wait_for(self._find_init, "systemd")
        self._init = self._find_init()
        wait_for(lambda: self.run("systemctl is-system-running", status=None).strip()
                 in ("running", "degraded"), "the end of booting")

    def _find_init(self):
        return next((pid for path in self._cgroup.glob("**/init.scope/cgroup.procs")
                     for pid in path.read_text().split()), None)

    def _remove_cgroup(self):
        for folder, _, _ in os.walk(self._cgroup, topdown=False):
            os.rmdir(folder)

    def _command(self, script, user):
        prefix = ["runuser", "-u", user, "--", "env", f"PATH={USER_PATH}"] if user else []
        return ["nsenter", "--all", "--target", self._init, "env", "-i", "LANG=C.UTF-8",
                "DEBIAN_FRONTEND=noninteractive", f"PATH=/usr/sbin:/sbin:{USER_PATH}", *prefix,
                "bash", "-euc", f"cd ~; {script}"]

    def run(self, script, user=None, status=0):
        """Both outputs of a shell script. `status` is the exit status it must have, or None."""
        done = subprocess.run(self._command(script, user), stdin=subprocess.DEVNULL, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=PATIENCE)
        assert status in (None, done.returncode), \
            f"{script}\nexited with {done.returncode}:\n{done.stdout}"
        return done.stdout

    def start(self, lab, script, user):
        return Process(lab, lab.folder("command") / "log", *self._command(script, user))

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property {name} {unit}").strip()

    def await_property(self, unit, name, value):
        wait_for(lambda: self.show(unit, name) == value, f"{name}={value} of {unit}")

    def journal(self, unit):
        return self.run(f"journalctl --sync; journalctl --output cat --unit {unit}")

    def override(self, unit, text):
        """As `systemctl edit` would."""
        folder = self.path(f"/etc/systemd/system/{unit}.d")
        folder.mkdir(exist_ok=True)
        (folder / "override.conf").write_text(text)
        self.run("systemctl daemon-reload")
