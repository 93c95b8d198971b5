"""A database of any released format opens whole, and commands still print what they did."""
import json
import re
import sqlite3

import pytest

from format_dump import FORMATS, open_dump, tables
from lab import Registry

DUMPS = sorted(FORMATS.glob("*.sql"), key=lambda path: int(path.stem))


def assert_still_holds(old, new, where):
    """Members may be added, and nothing else may change."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_still_holds(value, new[key], f"{where}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(old, new)):
            assert_still_holds(*pair, f"{where}[{index}]")
    else:
        assert new == old, where


def schema(path):
    db = sqlite3.connect(path)
    statements = {" ".join(re.sub(r"--.*", "", sql).split())
                  for sql, in db.execute("SELECT sql FROM sqlite_schema WHERE sql IS NOT NULL")}
    version, = db.execute("PRAGMA user_version").fetchone()
    db.close()
    return version, statements


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.stem)
def test_a_released_database_opens_whole(lab, dump):
    csyncd = open_dump(lab, dump)
    before = tables(csyncd.database)
    for command, printed in json.loads(dump.with_suffix(".json").read_text()).items():
        assert_still_holds(printed, csyncd.json(*command.split()), command)
    after = tables(csyncd.database)
    for table, (columns, rows) in before.items():
        places = [after[table][0].index(column) for column in columns]
        kept = {tuple(row[place] for place in places) for row in after[table][1]}
        assert set(rows) <= kept, table

    fresh = Registry(lab).csyncd()
    fresh.run("child", "lock", "shop.example")
    assert schema(csyncd.database) == schema(fresh.database), "a released format was edited"


def test_the_present_format_has_a_dump(lab):
    fresh = Registry(lab).csyncd()
    fresh.run("child", "lock", "shop.example")
    assert [int(dump.stem) for dump in DUMPS] == list(range(1, schema(fresh.database)[0] + 1))


def test_changes_that_todays_rules_would_not_make_still_verify(lab):
    """The release of format 1 wrote this log. It closed a loop, left a server out after one gap,
    believed a false denial, used an approval without its DS set, and let one child take more than
    half of the hourly limit."""
    csyncd = open_dump(lab, FORMATS / "older-rules/1.sql")
    changed = [entry["child"].split(".")[0] for entry in csyncd.audit()
               if entry["outcome"] == "applied"]
    assert sorted(changed) == ["denied", "hen", "limping", "rekeyed", *["restless"] * 4]
    found, = csyncd.json("audit", "verify")
    assert (found["ok"], found["changes"]) == (True, 8)
