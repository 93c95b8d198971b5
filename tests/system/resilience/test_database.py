"""A database that cannot be used: nothing goes to the parent, and the message names the cause."""
import random
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from faults import (WriteLock, applied, query_database, run_through, scan, start_settled,
                    stop_promptly, wait_for_log)
from lab import Process, run, wait_for

PAGE_SIZE = 4096
NAMESPACE = ("unshare", "--user", "--map-root-user", "--mount")


class SizeLimit:
    """Fails the daemon's writes to the database. Its log has to stay below one page."""

    def __init__(self, csyncd):
        self._pid = csyncd.daemon.pid
        self._limits = resource.prlimit(self._pid, resource.RLIMIT_FSIZE)

    def take(self):
        resource.prlimit(self._pid, resource.RLIMIT_FSIZE, (PAGE_SIZE, self._limits[1]))

    def release(self):
        resource.prlimit(self._pid, resource.RLIMIT_FSIZE, self._limits)


FAULTS = pytest.mark.parametrize("kind, cause", [(WriteLock, "database is locked"),
                                                 (SizeLimit, "disk I/O error")])


@FAULTS
def test_no_change_is_sent_without_its_journal_entry(ledger, kind, cause):
    csyncd = ledger.csyncd.configure(scan={"interval": "200ms"}, log={"level": "notice"})
    daemon = start_settled(csyncd)
    fault = kind(csyncd)
    fault.take()
    ledger.move(*ledger.children)
    wait_for_log(daemon, cause)
    assert not ledger.proxy.updates()
    fault.release()
    ledger.settle()
    ledger.check()
    assert daemon.log().count(cause) == daemon.log().count("the database works again") == 1


@FAULTS
@pytest.mark.parametrize("restart", [False, True])
def test_fault_between_the_change_and_its_audit_entry(ledger, kind, cause, restart):
    csyncd, shop = ledger.csyncd.configure(log={"level": "notice"}), ledger.children[0]
    daemon = start_settled(csyncd)
    fault = kind(csyncd)

    def intercept(exchange):
        if exchange.changes:
            fault.take()
        ledger.relay(exchange)
    ledger.intercept = intercept
    ledger.move(shop)
    csyncd.run("poll", shop.name)
    wait_for_log(daemon, cause)
    assert ledger.count() == 1 and not applied(csyncd)
    if restart:
        stop_promptly(csyncd)
    if kind is WriteLock or not restart:
        fault.release()
    if restart:
        csyncd.start()
    ledger.settle()
    ledger.check()
    assert len(ledger.proxy.updates()) == 1


def test_reload_and_stop_while_it_is_locked(ledger):
    csyncd = ledger.csyncd
    secret = csyncd.folder / "secret"
    secret.touch(0o600)
    secret.write_text("0123456789abcdef" * 4)
    csyncd.configure(**{'webhook "registrar"': {
        "url": f"http://{csyncd.lab.localhost()}/", "secret_file": secret}})
    daemon = start_settled(csyncd)
    WriteLock(csyncd).take()
    daemon.signal(signal.SIGHUP)
    wait_for_log(daemon, "reloaded")
    wait_for_log(daemon, "database is locked")
    stop_promptly(csyncd)


def test_file_that_is_removed_while_in_use(ledger):
    csyncd = ledger.csyncd.configure(scan={"interval": "200ms"})
    daemon = start_settled(csyncd)
    aside = csyncd.database.rename(csyncd.folder / "aside")
    ledger.move(*ledger.children)
    wait_for_log(daemon, "the file was removed or replaced")
    assert not ledger.proxy.updates()
    aside.rename(csyncd.database)
    ledger.settle()
    ledger.check()


class SmallDisk:
    """A file system of 1 MB for the database, in a namespace that csyncd's commands enter."""

    def __init__(self, csyncd):
        self._folder = csyncd.lab.folder("disk")
        mount = ("mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", self._folder)
        if subprocess.run([*NAMESPACE, *mount], capture_output=True).returncode != 0:
            pytest.skip("this user cannot mount in a namespace")
        holder = Process(csyncd.lab, csyncd.folder / "disk.log", *NAMESPACE, "sh", "-c",
                         '"$@" && echo mounted && exec sleep infinity', "sh", *mount)
        wait_for_log(holder, "mounted")
        self._enter = ("nsenter", "--target", holder.pid, "--user", "--mount",
                       "--preserve-credentials")
        self.filler = Path(f"/proc/{holder.pid}/root{self._folder}/filler")
        run_through(csyncd.configure(database=self._folder / "csyncd.db"), *self._enter)

    def fill(self):
        with pytest.raises(OSError, match="No space left"):
            self.filler.write_bytes(bytes(2 << 20))

    def remount(self, mode):
        run(*self._enter, "mount", "-o", f"remount,bind,{mode}", self._folder)


def test_full_and_read_only_disk(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    disk = SmallDisk(csyncd)
    csyncd.scan()
    ledger.move(shop)

    disk.remount("ro")
    for command in "scan", "run":
        assert "Read-only file system" in csyncd.run(command, status=1).stderr
    disk.remount("rw")
    csyncd.run("child", "lock", shop.name)
    csyncd.start().kill()  # With its WAL file left behind, SQLite could open it for reading.
    csyncd.daemon = None
    disk.remount("ro")
    assert "Read-only file system" in csyncd.run("run", status=1).stderr
    disk.remount("rw")
    csyncd.run("child", "unlock", shop.name)
    disk.fill()
    assert "No space left on device" in csyncd.run("scan", status=1).stderr
    assert not ledger.proxy.updates()
    disk.filler.unlink()
    assert scan(csyncd, shop) == "applied"

    daemon = csyncd.configure(scan={"interval": "200ms"}).start()
    disk.fill()
    ledger.move(shop)
    wait_for_log(daemon, "disk is full")
    assert ledger.count() == 1
    disk.filler.unlink()
    wait_for(lambda: len(applied(csyncd)) == 2)
    assert ledger.caught_up() and ledger.count() == 2


def test_corrupt_database(ledger):
    csyncd, shop = ledger.csyncd, ledger.children[0]
    csyncd.scan()
    backup = csyncd.folder / "backup"
    csyncd.run("backup", backup)
    ledger.move(shop)
    whole = csyncd.database.read_bytes()
    noise = random.Random(1).randbytes(PAGE_SIZE)
    damaged = [noise * 4, whole[:len(whole) // 2]]
    for page, in query_database(csyncd, "SELECT rootpage FROM sqlite_schema WHERE name IN"
                                " ('parents', 'records', 'children', 'serials', 'journal')"):
        damaged.append(whole[:(page - 1) * PAGE_SIZE] + noise + whole[page * PAGE_SIZE:])
    assert len(damaged) == 7

    for content in damaged:
        csyncd.database.write_bytes(content)
        message = csyncd.run("scan", shop.name, status=1).stderr
        assert str(csyncd.database) in message
        assert "malformed" in message or "not a database" in message
        assert not ledger.proxy.updates()
        for leftover in csyncd.folder.glob("csyncd.db-*"):
            leftover.unlink()
    shutil.copy(backup, csyncd.database)
    assert scan(csyncd, shop) == "applied"
    ledger.check()


@pytest.mark.parametrize("crashed", [False, True])
def test_database_of_a_newer_version_is_refused_untouched(ledger, crashed):
    csyncd = ledger.csyncd
    csyncd.scan()
    ledger.move(*ledger.children)
    run("sqlite3", csyncd.database, f".dbconfig no_ckpt_on_close {int(crashed)}",
        "CREATE TABLE newer (x); PRAGMA user_version = 1000")

    def files():  # The -shm file is shared memory, which every reader writes to.
        return {path.name: path.read_bytes() for path in csyncd.folder.glob("csyncd.db*")
                if not path.name.endswith("-shm")}
    before = files()
    assert ("csyncd.db-wal" in before) == crashed
    for command in ["run"], ["scan"], ["scan", "--dry-run"], ["status"], ["audit", "verify"]:
        assert "a newer csyncd wrote it" in csyncd.run(*command, status=1).stderr
        assert files() == before
    assert not ledger.proxy.updates()
