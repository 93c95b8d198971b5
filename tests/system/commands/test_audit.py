"""The audit log: its evidence, its chain, its exports, and reverting."""
import base64
import csv
import hashlib
import io
import json
import shutil
import sqlite3
import time
from types import SimpleNamespace

import pytest

from lab import Csyncd, Registry, Zone, faked_clock, verdict

ODD = r"=1+\<script\>\"\010x"


@pytest.fixture(scope="module")
def history(module_lab):
    """Changes of several kinds, an odd name and an operator's actions, with no server left."""
    registry = Registry(module_lab)
    shop, club, deep, limping = map(registry.child, ("shop", "club", "deep", "limping"))
    registry.zone.set(ODD, "NS", f"ns.{ODD}")
    registry.zone.set(ODD, "DS", *shop.zone.ds())
    registry.zone.set(f"ns.{ODD}", "A", registry.address(1))
    shop.request(3, 4)
    club.request(1, 3, flags=0)
    limping.use(1, dead=module_lab.address())
    limping.delegate()
    limping.request(1, 2)
    lower = Zone("lab.deep.example.")
    lower.set("@", "NS", "ns")
    for zone in (lower, deep.zone):
        zone.set("ns.lab.deep.example.", "A", registry.address(3))
    deep.request(1)
    deep.zone.add("@", "NS", "ns.lab")
    deep.zone.set("lab", "NS", "ns.lab")
    deep.zone.set("lab", "DS", *lower.ds())
    registry.start()
    registry.nsd.serve(lower)
    csyncd = registry.csyncd(scan={"unreachable_grace": "0s"})
    assert sorted(map(verdict, csyncd.scan().values())) == \
        ["applied"] * 3 + ["deferred/unreachable", "pending/approval-required"]
    csyncd.scan(f"{ODD}.example")
    csyncd.run("approve", csyncd.json("pending")[0]["id"])
    csyncd.run("child", "lock", shop.name)
    assert verdict(csyncd.scan(club.name)[club.name]) == "applied"
    for server in (registry.nsd, registry.knot, registry.primary, registry.resolver):
        server.stop()
    applied = {entry["child"].split(".")[0]: entry["id"]
               for entry in csyncd.json("audit", "--outcome", "applied")}
    return SimpleNamespace(csyncd=csyncd, applied=applied, last=len(csyncd.audit()))


@pytest.fixture
def copy(history, lab):
    csyncd = Csyncd(lab)
    history.csyncd.run("backup", csyncd.database)
    return csyncd


def tamper(csyncd, statement, *values, rechain=False):
    """What someone with write access to the file could do. The hash is as docs/audit.md has it."""
    with sqlite3.connect(csyncd.database) as db:
        db.executescript("DROP TRIGGER audit_is_not_edited; DROP TRIGGER audit_is_only_pruned")
        assert db.execute(statement, values).rowcount > 0
        previous = ""
        for number, entry, evidence in list(db.execute("SELECT id, entry, evidence FROM audit")):
            previous = hashlib.sha256(
                f"{previous}\n{number}\n{entry}\n{evidence or ''}\n".encode()).hexdigest()
            if rechain:
                db.execute("UPDATE audit SET hash = ? WHERE id = ?", (previous, number))
    db.close()


def assert_blames(csyncd, number, cause, *options):
    done = csyncd.run("audit", "verify", "--json", *options, status=1)
    assert json.loads(done.stdout)["entry"] == number
    assert f"entry {number}" in done.stderr and cause in done.stderr


def head(csyncd):
    return csyncd.json("audit", "verify")[0]["head"]


def test_every_change_is_decided_again_offline(history):
    found, = history.csyncd.json("audit", "verify")
    assert (found["ok"], found["entries"], found["changes"]) == (True, history.last, 4)
    assert found["head"] == f"{history.last}:{history.csyncd.audit()[-1]['hash']}"
    assert found["head"] in history.csyncd.run("audit", "verify", "--head", found["head"]).stdout


@pytest.mark.parametrize("disguise", [
    "child = CAST(child AS BLOB)", "outcome = CAST(outcome AS BLOB)",
    "time = CAST(time AS BLOB)", "child = child || char(0)"])
def test_an_entry_that_searches_would_miss(history, copy, disguise):
    earlier, number = head(copy), history.applied["limping"]
    tamper(copy, f"UPDATE audit SET {disguise} WHERE id = ?", number)
    assert_blames(copy, number, "was edited", "--head", earlier)


def test_an_index_that_lacks_an_entry(history, copy):
    with sqlite3.connect(copy.database) as db:
        db.executescript(f"""
            DROP INDEX audit_by_child;
            CREATE INDEX audit_by_child ON audit (child) WHERE id != {history.applied["limping"]};
            PRAGMA writable_schema = ON;
            UPDATE sqlite_schema SET sql = 'CREATE INDEX audit_by_child ON audit (child)'
            WHERE name = 'audit_by_child'""")
    db.close()
    assert "searches may miss" in copy.run("audit", "verify", status=1).stderr


def test_changes_are_verified_as_of_their_own_time(lab):
    registry = Registry(lab)
    registry.child("shop", valid=(-3600, 200)).request(1, 3)
    csyncd = registry.start().csyncd()
    csyncd.scan()
    later = faked_clock("+201")  # TSIG tolerates 300 seconds.
    assert verdict(csyncd.scan("--dry-run", env=later)["shop.example."]) == "refused/bogus"
    assert csyncd.json("audit", "verify", env=later)[0]["changes"] == 1


def test_the_database_itself_refuses_edits(copy):
    db = sqlite3.connect(copy.database)
    for statement in ("UPDATE audit SET entry = '{}'", "DELETE FROM audit"):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            db.execute(statement)
    db.close()


@pytest.mark.parametrize("change", [
    "entry = replace(entry, 'ns3', 'ns5')", "evidence = replace(evidence, 'ns1', 'ns5')",
    "evidence = NULL", "child = 'other.example.'", "outcome = 'in-sync'", "time = time - 86400",
    "hash = upper(hash)"])
def test_an_edited_entry_is_named(history, copy, change):
    tamper(copy, f"UPDATE audit SET {change} WHERE id = ?", history.applied["shop"])
    assert_blames(copy, history.applied["shop"], "was edited")


@pytest.mark.parametrize("number", [1, 3, -1])
def test_a_removed_entry_is_named(history, copy, number):
    number = number if number > 0 else history.last
    tamper(copy, "DELETE FROM audit WHERE id = ?", number)
    assert_blames(copy, number, "was removed")


def flip_signature(evidence):
    answers = evidence["polled"]["exchanges"][0]["answers"]
    wire = bytearray(base64.b64decode(answers[-1]))
    wire[wire.index(bytes.fromhex("00060d02")) + 60] ^= 1  # In the RRSIG over the closing SOA.
    answers[-1] = base64.b64encode(wire).decode()


def replace_ds(evidence):
    ds, = [record for record in evidence["delegation"] if record["type"] == "DS"]
    ds["data"] = ds["data"][:-8] + "00000000"


@pytest.mark.parametrize("child, alter, cause", [
    ("shop", flip_signature, "gives refused"),
    ("shop", replace_ds, "gives refused"),
    ("shop", lambda evidence: evidence["tried"]["exchanges"][0]["answers"].pop(), "gives deferred"),
    ("shop", lambda evidence: evidence["settings"].update(min_ns=3), "gives refused"),
    ("shop", lambda evidence: evidence.update(shared_hosts=["ns1.shop.example."]), "another"),
    ("shop", lambda evidence: evidence.clear(), "cannot be read"),
    ("club", lambda evidence: evidence["state"].update(rulings=[]), "gives pending"),
    ("limping", lambda evidence: evidence["settings"].update(unreachable_grace_ms=1), "deferred"),
    ("deep", lambda evidence: evidence["polled"]["exchanges"][0].update(lower_zones=[]), "refused"),
])
def test_altered_evidence_is_caught_even_in_a_rewritten_chain(history, copy, child, alter, cause):
    number = history.applied[child]
    evidence = copy.json("audit", "show", number)[0]["evidence"]
    alter(evidence)
    tamper(copy, "UPDATE audit SET evidence = ? WHERE id = ?", json.dumps(evidence), number,
           rechain=True)
    assert_blames(copy, number, cause)


def test_only_an_earlier_head_reveals_a_rewritten_chain(history, copy):
    earlier = head(copy)
    tamper(copy, "UPDATE audit SET entry = replace(entry, ' by ', ' for ')", rechain=True)
    assert head(copy) != earlier
    assert_blames(copy, history.last, "rewritten", "--head", earlier)
    copy.run("audit", "verify", "--head", earlier.split(":")[1], status=1)
    copy.run("audit", "verify", "--head", "nonsense", status=2)


def test_only_an_earlier_head_reveals_a_cleanly_cut_tail(history, copy):
    earlier = head(copy)
    tamper(copy, "DELETE FROM audit WHERE id > 2")
    with sqlite3.connect(copy.database) as db:
        db.execute("UPDATE sqlite_sequence SET seq = 2 WHERE name = 'audit'")
    db.close()
    assert head(copy).startswith("2:")
    assert_blames(copy, 3, "was removed", "--head", earlier)


def test_pruning_keeps_the_rest_verifiable_and_cannot_be_faked(history, copy):
    earlier = head(copy)
    copy.run("reset", "shop.example", env=faked_clock("+10d"))
    tomorrow = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 86400))
    assert copy.json("audit", "prune", "--before", tomorrow) == [{"pruned": history.last}]
    assert [entry["event"] for entry in copy.audit()] == ["reset", "prune"]
    assert copy.json("audit", "verify", "--head", earlier)[0]["entries"] == 2

    with sqlite3.connect(copy.database) as db:
        db.execute("UPDATE audit_anchor SET (id, hash) = (SELECT id, hash FROM audit LIMIT 1)")
        db.execute("DELETE FROM audit WHERE id = ?", (history.last + 1,))
    db.close()
    assert_blames(copy, history.last + 1, "no pruning accounts")


def test_the_keep_setting_prunes_by_age(lab):
    registry = Registry(lab).start()
    csyncd = registry.csyncd(audit={"keep": "30d"})
    csyncd.run("child", "lock", "old.example", env=faked_clock("-31d"))
    csyncd.run("child", "lock", "new.example", env=faked_clock("-29d"))
    csyncd.scan()
    assert [(entry["event"], entry["child"]) for entry in csyncd.audit()] == \
        [("lock", "new.example."), ("prune", None)]
    csyncd.run("audit", "verify")


def test_show_reads_like_a_diff_with_its_reasons(history):
    lines = history.csyncd.run("audit", "show", history.applied["club"]).stdout.splitlines()
    assert "- club.example. 3600 NS ns2.club.example." in lines
    assert "+ club.example. 3600 NS ns3.club.example." in lines
    assert "  club.example. 3600 NS ns1.club.example." in lines
    reasons = "\n".join(lines[lines.index(""):])
    for part in ("applied:", "Approved as change 1: command by", "serial 101", "answers validate"):
        assert part in reasons
    assert "left out" in history.csyncd.run("audit", "show", history.applied["limping"]).stdout
    assert "no audit entry 999" in history.csyncd.run("audit", "show", 999, status=1).stderr


def test_filters(history):
    csyncd = history.csyncd
    assert [entry["event"] for entry in csyncd.audit("CLUB.example")] == \
        ["result", "approve", "result"]
    assert len(csyncd.json("audit", "--since", "1h")) == history.last
    assert csyncd.json("audit", "--since", "2100-01-01") == []
    assert len(csyncd.json("audit", "--since", "2020-01-01", "--child", "club.example",
                           "--outcome", "pending")) == 1
    for option in (("--since", "March"), ("--outcome", "good"), ("--child", "a..b")):
        assert option[1] in csyncd.run("audit", *option, status=2).stderr


def test_exports_keep_outside_text_as_text(history, copy):
    copy.configure_parent("other.", source="file", zone_file="none", backend="rest",
                          url="http://127.0.0.1/", api_key_file="none")
    for name in ("-2+3.other", "=cmd.other", "@sum.other"):
        copy.run("child", "lock", f" {name}", env={"SUDO_USER": 'a",=1\n\x1b'})
    text = copy.run("audit", "--csv").stdout
    rows = list(csv.DictReader(io.StringIO(text)))
    assert len(rows) == len(text.splitlines()) - 1 == history.last + 3
    assert not [cell for row in rows for cell in row.values() if cell[:1] in tuple("=+-@\t\r")]
    assert rows[-3]["child"] == r"'-2\0433.other."
    assert rows[-1]["trigger"].endswith('a",=1??)')
    assert "shop.example. NS ns3.shop.example." in rows[history.applied["shop"] - 1]["add"]
    for output in (text, copy.run("audit").stdout, copy.run("status", f"{ODD}.example").stdout):
        assert r"\060script\062\034\010x" in output and "<script" not in output
        assert "\x1b" not in output


def test_a_backup_is_restored_by_putting_it_in_place(history, lab):
    restored = Csyncd(lab)
    backup = lab.folder("backup") / "csyncd.db"
    history.csyncd.run("backup", backup)
    assert "File exists" in history.csyncd.run("backup", backup, status=1).stderr
    assert backup.stat().st_mode & 0o007 == 0
    shutil.copy(backup, restored.database)
    assert head(restored) == head(history.csyncd)
    assert restored.json("status", "shop.example") == history.csyncd.json("status", "shop.example")


def test_revert(lab):
    registry = Registry(lab)
    shop, edited = registry.child("shop"), registry.child("edited")
    for child in (shop, edited):
        child.request(1, 3)
    csyncd = registry.start().csyncd()
    csyncd.scan()
    ids = {entry["child"]: entry["id"] for entry in csyncd.audit()}

    new_ds = (shop.name, "DS", "1 13 2 " + "ab" * 32)
    registry.primary.edit(add=[new_ds])
    csyncd.run("reset", shop.name)
    assert "not an applied change" in csyncd.run("revert", 3, status=1).stderr
    assert verdict(csyncd.json("revert", ids[shop.name])[0]) == "applied"
    assert registry.primary.delegation(shop.name) == registry.initial(shop) | {new_ds}
    entry = csyncd.audit(shop.name)[-1]
    assert (entry["event"], entry["reverts"]) == ("revert", ids[shop.name])
    assert verdict(csyncd.scan()[shop.name]) == "pending/parent-changed"
    assert "no longer shows" in csyncd.run("revert", ids[shop.name], status=1).stderr
    assert registry.primary.delegation(shop.name) == registry.initial(shop) | {new_ds}

    registry.primary.edit(add=[(edited.name, "NS", "ns.elsewhere.")])
    present = registry.primary.delegation(edited.name)
    assert "no longer shows" in csyncd.run("revert", ids[edited.name], status=1).stderr
    assert registry.primary.delegation(edited.name) == present
    assert csyncd.json("status")[0]["in_journal"] == 0
    csyncd.run("audit", "verify")


def test_since_finds_entries_on_both_sides_of_a_clock_that_was_set_back(lab):
    csyncd = Registry(lab).csyncd()
    for number, offset in enumerate(("-9d", "-1d", "-8d", "-3d", "-2d")):
        csyncd.run("child", "lock", f"c{number}.example", env=faked_clock(offset))
    for since, ids in (("10d", [1, 2, 3, 4, 5]), ("4d", [2, 4, 5]), ("36h", [2]), ("1h", [])):
        assert [entry["id"] for entry in csyncd.json("audit", "--since", since)] == ids


def test_before_there_is_a_database_lists_are_empty_and_nothing_verifies(lab):
    csyncd = Registry(lab).csyncd()
    for command in ("audit", "pending", "token list"):
        done = csyncd.run(*command.split(), "--json")
        assert not done.stdout and "does not exist yet" in done.stderr
    assert csyncd.json("status")[0]["parents"][0]["children"] == 0
    csyncd.run("audit", "verify", status=1)
    assert not csyncd.database.exists()
