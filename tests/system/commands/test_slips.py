"""What an operator mistypes or pastes loses nothing, and acts on nothing else."""
import re
import time

import pytest

from lab import Csyncd, Registry, faked_clock

PASTED = "https://www.shop.example/login"


@pytest.fixture(scope="module")
def scanned(module_lab):
    """shop was changed, and club and bank wait for approval."""
    registry = Registry(module_lab)
    registry.child("shop").request(1, 3)
    registry.child("club").request(1, 3, flags=0)
    registry.child("bank").request(1, 3, flags=0)
    registry.child("quiet")
    csyncd = registry.start().csyncd()
    csyncd.scan()
    return csyncd


@pytest.fixture
def copy(scanned, lab):
    csyncd = Csyncd(lab)
    scanned.run("backup", csyncd.database)
    return csyncd


def hours_ahead(hours):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + hours * 3600))


@pytest.mark.parametrize("before, advice", [
    ("1M", "1m for minutes, or 30d for months"), ("1w2M", "60d"),
    (hours_ahead(30), "more than a day ahead"), ("2999-01-01", "more than a day ahead")],
    ids=["month", "mixed", "hours", "years"])
def test_pruning_refuses_a_slip(copy, before, advice):
    entries = copy.audit()
    assert advice in copy.run("audit", "prune", "--before", before, status=2).stderr
    assert copy.audit() == entries


def test_an_ambiguous_duration_is_refused_where_it_deletes_and_else_warned_of(scanned, copy):
    copy.config.write_text(scanned.config.read_text() + 'audit { keep = "24M" }\n')
    assert re.search(r"conf:\d+: keep: 24M .* 720d", copy.run("checkconf", status=2).stderr)
    for interval, warned in ("1M", True), ("1m", False), ("500MS", False):
        scanned.configure(scan={"interval": interval})
        assert ("interval: 1M is ambiguous" in scanned.run("checkconf").stderr) == warned
    copy.configure()
    for command in ("audit --since", "audit --until", "child set shop.example --interval"):
        assert "1M is ambiguous" in copy.run(*command.split(), "1M").stderr
        assert copy.run(*command.split(), "1m").stderr == ""


def test_pruning_says_what_it_would_remove_and_what_it_removed(copy):
    entries = first, _, last = copy.audit()
    prune = "audit", "prune", "--before", hours_ahead(1)
    planned = copy.run(*prune, "--dry-run").stdout
    assert planned.splitlines() == [
        "Entries that would be pruned: 3.",
        f"  From entry 1 of {first['time']} to entry 3 of {last['time']}",
        "  Applied changes among them, which `revert` needs: 1"]
    assert copy.json(*prune, "--dry-run") == [{"pruned": 0, "would_prune": 3}]
    assert copy.audit() == entries
    assert copy.run(*prune).stdout == planned.replace("that would be ", "")
    assert [entry["event"] for entry in copy.audit()] == ["prune"]


def test_until_holds_when_the_clock_has_been_set_back(copy):
    for offset in "-400d", "+400d", "-800d", "+400d":
        copy.run("reset", "shop.example", env=faked_clock(offset))
    entries = copy.audit()

    def ids(*options):
        return [entry["id"] for entry in copy.json("audit", *options)]
    assert ids("--until", "100d") == ids("--until", "100d", "--child", "shop.example") == [4, 6]
    assert ids("--until", "100d", "--since", "500d") == [4]
    assert ids("--until", entries[3]["time"]) == [6]
    assert ids("--until", hours_ahead(1)) == [1, 2, 3, 4, 6]
    assert ids("--until", "1970-01-01") == []
    assert "--until" in copy.run("audit", "--until", "teatime", status=2).stderr


def test_a_dry_run_names_no_id(scanned):
    assert "csyncd approve " in scanned.run("status", "club.example").stdout
    text = scanned.run("scan", "--dry-run").stdout
    assert "`csyncd pending` lists it" in text and "csyncd approve" not in text


def test_pending_changes_of_one_child(scanned):
    assert len(scanned.json("pending")) == 2
    assert [p["child"] for p in scanned.json("pending", "--child", "Club.example")] == \
        ["club.example."]
    assert scanned.json("pending", "--child", "shop.example") == []


@pytest.mark.parametrize("command", ["audit", "pending"])
def test_a_filter_for_no_child_is_not_an_empty_list(scanned, command):
    assert "no such child as shop. was ever known" in \
        scanned.run(command, "--child", "shop", status=1).stderr
    assert scanned.json(command, "--child", "quiet.example") == []


@pytest.mark.parametrize("command", [
    "status", "child lock", "reset", "audit --child", "token create --role child --child"])
def test_a_pasted_url_gets_a_suggestion_and_no_action(copy, command):
    entries = copy.audit()
    for pasted in PASTED, "shop.example/login":
        said = copy.run(*command.split(), pasted, status=1).stderr
        assert "(did you mean shop.example?)" in said and "https" not in said
    assert copy.audit() == entries


def test_a_url_whose_host_is_a_child_names_it(scanned):
    assert scanned.json("status", "https://shop.example:8443/a?b")[0]["child"] == "shop.example."


@pytest.mark.parametrize("group, members", [
    ("child", ["lock", "unlock", "set"]), ("token", ["create", "list", "revoke"]),
    ("audit", ["show", "verify", "prune"])])
def test_a_group_has_its_own_help(copy, group, members):
    text = copy.run(group, "--help").stdout
    assert text.startswith(f"Usage: csyncd {group} ") and text == copy.run("help", group).stdout
    assert re.findall(r"(?m)^  ([a-z]+) (\w+)", text) == [(group, name) for name in members]
    if group != "audit":
        assert copy.run(group, status=2).stderr == text
        assert f"csyncd {group} --help" in copy.run(group, "frob", status=2).stderr


def test_the_dsync_lines_can_be_pasted_into_a_zone(lab):
    csyncd = Registry(lab).csyncd(notify={"listen": ["127.0.0.1:5359"], "target": "n.example"})
    assert csyncd.run("policy").stdout.splitlines()[-2:] == [
        "*._dsync.example. IN DSYNC CSYNC NOTIFY 5359 n.example.",
        "*._dsync.example. IN TYPE66 \\# 16 003e0114ef" + b"\1n\7example\0".hex()]
