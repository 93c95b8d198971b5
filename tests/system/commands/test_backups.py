"""A folder of verified copies, as the backup timer keeps it."""
import contextlib
import sqlite3
from pathlib import Path

import pytest

from lab import Csyncd, faked_clock

OLD = [f"csyncd-2020010{day}T030000Z.db" for day in (1, 2, 3)]
OTHERS = ["csyncd-2019-01-01.db", "csyncd-20190101T030000Z.db.gz", "csyncd-2019111T3000Z.db"]


@pytest.fixture
def csyncd(lab):
    csyncd = Csyncd(lab)
    for _ in range(2):
        csyncd.run("token", "create", "--role", "auditor")
    return csyncd


@pytest.fixture
def folder(lab):
    folder = lab.folder("backups")
    for name in OLD + OTHERS:
        (folder / name).touch()
    return folder


def names(folder):
    return {path.name for path in folder.iterdir()} - set(OTHERS)


def test_the_newest_copies_stay_and_the_head_is_printed(csyncd, folder, lab):
    (folder / "csyncd-unverified.db").write_text("left by a crash")
    head = csyncd.json("audit", "verify")[0]["head"]
    made, = csyncd.json("backup", "--keep", 2, folder)
    assert (made["head"], made["removed"]) == (head, 2)
    assert names(folder) == {OLD[-1], Path(made["backup"]).name}
    assert all((folder / name).exists() for name in OTHERS)
    Csyncd(lab).configure(database=made["backup"]).run("audit", "verify", "--head", head)
    assert f"Audit head: {head}" in csyncd.run("backup", "--keep", 2, folder).stdout


def test_the_new_copy_stays_when_the_clock_is_behind(csyncd, folder):
    made, = csyncd.json("backup", "--keep", 2, folder, env=faked_clock("-7300d"))
    assert names(folder) == {Path(made["backup"]).name, OLD[-1]}


def test_a_copy_that_does_not_verify_displaces_none(csyncd, folder):
    with contextlib.closing(sqlite3.connect(csyncd.database)) as database:
        database.executescript("DROP TRIGGER audit_is_not_edited;"
                               "UPDATE audit SET entry = replace(entry, 'auditor', 'child')")
    assert "does not verify" in csyncd.run("backup", "--keep", 1, folder, status=1).stderr
    assert names(folder) == {*OLD, "csyncd-unverified.db"}


def test_wrong_usage_removes_nothing(csyncd, folder):
    csyncd.run("backup", "--keep", 0, folder, status=2)
    assert "Not a directory" in csyncd.run("backup", "--keep", 1, folder / OLD[0], status=1).stderr
    assert names(folder) == set(OLD)
