"""Whoever asks for a reload learns whether the daemon took it."""
import os
import signal
import socket
import subprocess

import pytest

from lab import Csyncd, Process, Registry, run
from lab.process import command_line
from served import Served

METRIC = "config_last_reload_successful"


@pytest.fixture(scope="module")
def served(module_lab):
    return Served(Registry(module_lab))


@pytest.fixture
def csyncd(served):
    """The daemon, which gets its first configuration back afterwards."""
    good = served.csyncd.config.read_text()
    yield served.csyncd
    served.csyncd.config.write_text(good)
    served.csyncd.run("reload")
    assert served.metric(METRIC) == 1
    assert served.csyncd.json("status")[0]["reload_error"] is None


def edit(csyncd, *replacements):
    """Turns on approval = "always", and makes other changes with it."""
    text = csyncd.config.read_text()
    for old, new in [('parent "example." {', 'parent "example." { policy { approval = "always" }'),
                     *replacements]:
        assert str(old) in text
        text = text.replace(str(old), str(new))
    csyncd.config.write_text(text)


def approval(csyncd):
    return csyncd.json("policy")[0]["approval"]


def test_the_policy_is_that_of_the_daemon_until_it_reloads(csyncd):
    edit(csyncd)
    assert approval(csyncd) == "flag" and "not in force" in csyncd.run("policy").stderr
    assert csyncd.json("reload") == [{"config": str(csyncd.config), "ok": True, "error": None}]
    assert approval(csyncd) == "always" and "not in force" not in csyncd.run("policy").stderr


@pytest.mark.parametrize("fault", ["port", "database"])
def test_a_rejected_reload_shows_everywhere(served, csyncd, fault):
    busy = served.lab.endpoint()
    replacement, cause = {"port": ((served.endpoint, busy), "Address already in use"),
                          "database": (("csyncd.db", "other.db"), "takes a restart")}[fault]
    edit(csyncd, replacement)
    with socket.create_server(busy):
        assert cause in csyncd.run("reload", status=2).stderr
    status, = csyncd.json("status")
    assert status["daemon"] and cause in status["reload_error"]
    shown = csyncd.run("status")
    assert cause in shown.stdout
    assert (f"the daemon uses {csyncd.database}" in shown.stderr) == (fault == "database")
    assert approval(csyncd) == "flag" and cause in csyncd.run("policy").stderr
    assert served.metric(METRIC) == 0
    assert csyncd.daemon.notifications()[-1].startswith("STATUS=The last reload failed")


def test_a_file_that_cannot_be_parsed_shows_too_and_so_does_a_signal(served, csyncd):
    edit(csyncd, ("scan {", "scna {"))
    ready = csyncd.daemon.notifications().count("READY=1")
    csyncd.daemon.signal(signal.SIGHUP)
    csyncd.daemon.wait_for(lambda: csyncd.daemon.notifications().count("READY=1") > ready, "it")
    assert served.metric(METRIC) == 0
    assert "the daemon's last reload failed" in csyncd.run("status", status=2).stderr
    assert "scna" in csyncd.run("reload", status=2).stderr


def test_without_a_daemon(lab):
    assert "no daemon is running" in Csyncd(lab).run("reload", status=1).stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_another_user_cannot_reload(csyncd):
    edit(csyncd)
    # It keeps the right to read files, so that only the daemon's own check is in its way.
    done = subprocess.run(
        ["setpriv", "--reuid=65534", "--inh-caps=+dac_override", "--ambient-caps=+dac_override",
         *csyncd.command("reload")], capture_output=True, text=True,
        env={**os.environ, "ASAN_OPTIONS": "detect_leaks=0"})
    assert done.returncode == 1 and "only root and its own user" in done.stderr
    assert approval(csyncd) == "flag"


def test_a_configuration_that_cannot_work_ends_the_daemon_with_2_and_a_busy_port_with_1(served):
    csyncd = served.registry.csyncd(http={"listen": [served.endpoint]})
    csyncd.run("run", status=1)
    csyncd.configure(http={"listen": [served.notify]}, notify={"listen": [served.notify]})
    for command in "run", "checkconf":
        assert "which overlap" in csyncd.run(command, status=2).stderr
    (csyncd.folder / "junk").write_text("no trust anchor\n")
    csyncd.configure(http={"listen": []}, notify=None, resolver={"trust_anchor_file": "junk"})
    assert "junk" in csyncd.run("run", status=2).stderr


def test_listeners_move_to_all_addresses_and_back(lab):
    network = Process(lab, lab.folder("network") / "log", "unshare", "--map-root-user", "--net",
                      "sh", "-c", "PATH=$PATH:/sbin ip link set lo up; echo up; exec sleep 1d")
    network.wait_for(lambda: "up" in network.log(), "a network of its own")
    inside = command_line("nsenter", "--target", network.pid, "--user", "--net",
                          "--preserve-credentials")
    csyncd = Registry(lab).csyncd()
    outside = csyncd.command
    csyncd.command = lambda *arguments: inside + outside(*arguments)

    def listen(address):
        return csyncd.configure(http={"listen": [f"{address}:8053"]},
                                notify={"listen": [f"{address}:5359"]})

    def listening():
        return sorted(line.split()[4] for line in run(*inside, "ss", "-Hltun").splitlines())
    listen("127.0.0.1").start()
    for address, asked in ("0.0.0.0", "127.0.0.2"), ("127.0.0.1",) * 2, ("0.0.0.0", "127.0.0.3"):
        listen(address).run("reload")
        assert listening() == [f"{address}:5359", f"{address}:5359", f"{address}:8053"]
        assert "ok" in run(*inside, "curl", "-s", "--noproxy", "*", f"http://{asked}:8053/healthz")
        assert "NOTIMP" in run(*inside, "dig", f"@{asked}", "-p", 5359, "+norecurse", "example.")
    # The port is shared with no other program.
    other = Registry(lab).csyncd(http={"listen": ["127.0.0.1:8053"]})
    done = subprocess.run(inside + other.command("run"), capture_output=True, text=True, timeout=60)
    assert "Address already in use" in done.stderr
