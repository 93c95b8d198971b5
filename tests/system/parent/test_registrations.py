"""The registrations file and the REST members: who takes part, and who holds a domain."""
import threading
import urllib.error
import urllib.request

import parents as kinds
import pytest
from faults import open_journal_entries, poll, scan, wait_for_log
from lab import Registry, verdict, wait_for
from registrations import Registrations

SHOP, BANK, CLUB = (f"{name}.example." for name in ("shop", "bank", "club"))
LOCKED, WAITS = "skipped/locked", "pending/approval-required"


@pytest.fixture(scope="module")
def started(module_lab):
    """The shop and the bank ask for a change at once, and the club for one after approval."""
    registry = Registry(module_lab, primary=kinds.Rest)
    for name in SHOP, BANK, CLUB:
        registry.child(name).request(1, 3, flags=int(name != CLUB))
    registry.start()
    registry.records = registry.primary.records()
    return registry


@pytest.fixture
def registry(started):
    started.primary.forget()
    started.primary.load(started.records)
    return started


@pytest.fixture
def csyncd(registry):
    csyncd = registry.primary.csyncd(registry, refresh="1d")
    yield csyncd
    if csyncd.daemon:
        csyncd.daemon.stop()


@pytest.fixture
def file(csyncd):
    return Registrations(csyncd)


class Members:
    """The same in the REST listing."""

    def __init__(self, parent):
        self.store = parent.store

    def set(self, *names, **members):
        with self.store.lock:
            for name in names:
                vars(self.store.delegations[name]).update(members)
            self.store.version += "+"
        return self


@pytest.fixture(params=["file", "rest"])
def listing(request, registry, csyncd):
    return Registrations(csyncd) if request.param == "file" else Members(registry.primary)


def verdicts(csyncd, **options):
    results = csyncd.scan(**options)
    return [verdict(results[name]) for name in (SHOP, BANK, CLUB)]


def status(csyncd, name):
    return csyncd.json("status", name)[0]


def token_children(csyncd):
    return csyncd.json("token", "list")[0]["children"]


@pytest.mark.parametrize("kind, exported", [
    (kinds.BindUpdate, False), (kinds.BindUpdate, True), (kinds.PowerDnsApi, False),
    (kinds.Rest, False), (kinds.EppObjects, False)])
def test_the_file_works_with_every_source_and_backend(registry, kind, exported):
    parent = kind(registry.lab, registry.zone).start()
    csyncd = parent.csyncd(registry, **parent.from_export() if exported else {})
    file = Registrations(csyncd).set(SHOP, registrar="R1").set(BANK, registrar="R2", csync="off")
    results = csyncd.scan(SHOP, BANK)
    assert [(verdict(results[name]), results[name]["registrar"]) for name in (SHOP, BANK)] == \
        [("applied", "R1"), (LOCKED, "R2")]
    assert {entry["child"]: entry["registrar"] for entry in csyncd.audit()} == \
        {SHOP: "R1", BANK: "R2"}
    assert not parent.writes[BANK]
    file.set(BANK, csync="")
    assert scan(csyncd, registry.children[BANK]) == "applied"
    assert parent.delegation(BANK) == registry.children[BANK].wanted()
    csyncd.run("audit", "verify")
    parent.stop()


def test_opt_in_polls_only_what_is_on(registry, csyncd, listing):
    listing.set(SHOP, csync="on").set(BANK, csync="off")
    csyncd.configure_parent(registry.name, policy={"opt_in": True})
    assert verdicts(csyncd) == ["applied", LOCKED, "skipped/not-enrolled"]
    assert status(csyncd, CLUB)["servers"] == [] and not csyncd.audit(CLUB)
    listing.set(CLUB, csync="on")
    assert verdicts(csyncd) == ["in-sync", LOCKED, WAITS]


def test_a_dry_run_and_a_check_heed_the_newest_file(csyncd, file):
    file.set(SHOP, csync="off")
    assert verdicts(csyncd.configure_parent("example.", policy={"mode": "observe"})) == \
        [LOCKED, "would-apply", WAITS]
    file.set(SHOP, csync="on").set(BANK, csync="off")
    assert verdict(csyncd.scan("--dry-run")[BANK]) == LOCKED
    assert verdict(csyncd.json("check", BANK, status=None)[0]) == LOCKED
    assert verdict(status(csyncd, BANK)) == "would-apply"


def test_the_daemon_notices_a_change_long_before_its_next_refresh(registry, csyncd, file):
    file.set(SHOP, BANK, csync="off")
    csyncd.scan()
    csyncd.start()
    assert poll(csyncd, registry.children[SHOP]) == LOCKED
    file.set(SHOP, csync="on")
    wait_for(lambda: registry.primary.writes[SHOP], "the change")


def test_off_stops_a_change_that_waits_for_its_turn(registry, csyncd, file):
    release = threading.Event()
    parent = registry.primary
    parent.before_write = dict.fromkeys((SHOP, BANK), lambda: release.wait(60))
    file.set(SHOP, BANK, csync="on")
    csyncd.configure_parent(registry.name, timeout="1m").start()
    try:
        wait_for(lambda: parent.writes and open_journal_entries(csyncd) == 2, "both changes")
        queued, = {SHOP, BANK} - set(parent.writes)
        file.set(queued, csync="off", registrar="R1")
        wait_for(lambda: status(csyncd, queued)["registrar"], "the file")
    finally:
        release.set()
    wait_for(lambda: verdict(status(csyncd, queued)) == LOCKED, "the result")
    assert not parent.writes[queued] and not open_journal_entries(csyncd)


def test_off_from_while_the_daemon_was_down_comes_before_the_first_poll(registry, csyncd, file):
    file.set(SHOP, BANK, csync="on")
    csyncd.configure_parent(registry.name, policy={"mode": "observe"}).scan()
    file.write("".join(f"n{number}.example,,,\n" for number in range(30000)) + f"{SHOP},,off,\n")
    csyncd.configure_parent(registry.name, policy={"mode": "apply"}).start()
    wait_for(lambda: verdict(status(csyncd, SHOP)) == LOCKED, "the result")
    assert not registry.primary.writes[SHOP]


def test_the_rest_backend_heeds_an_off_that_the_listing_does_not_show_yet(registry, csyncd):
    csyncd.configure_parent(registry.name, **registry.primary.from_export())
    Members(registry.primary).set(SHOP, csync="off")
    assert scan(csyncd, registry.children[SHOP]) == LOCKED
    assert not registry.primary.writes


def test_either_off_counts_and_the_file_names_the_registrar(registry, csyncd, file):
    Members(registry.primary).set(SHOP, BANK, registrar="REST", csync="on").set(CLUB, csync="off")
    file.set(SHOP, registrar="FILE", csync="off").set(CLUB, csync="on")
    assert verdicts(csyncd) == [LOCKED, "applied", LOCKED]
    assert [status(csyncd, name)["registrar"] for name in (SHOP, BANK)] == ["FILE", "REST"]


def test_a_faulty_rest_member_stops_only_its_child(registry, csyncd):
    Members(registry.primary).set(SHOP, registrar="R\n1")
    assert verdicts(csyncd) == ["skipped/parent-data", "applied", WAITS]


def test_a_new_registration_has_left_and_returned(registry, csyncd, listing):
    listing.set(SHOP, CLUB, registrar="R1", registration="D1")
    pending = csyncd.scan()[CLUB]["pending_id"]
    entry, = csyncd.audit(SHOP)
    csyncd.run("token", "create", "--role", "child", "--child", CLUB)
    csyncd.run("approve", pending)
    listing.set(SHOP, CLUB, registration="").set(BANK, registration="D5")
    csyncd.scan(BANK)
    assert token_children(csyncd) == [CLUB], "a value that is missing ends nothing"

    listing.set(SHOP, CLUB, registration="D2")
    assert scan(csyncd, registry.children[CLUB]) == WAITS
    assert token_children(csyncd) == [] and status(csyncd, SHOP)["serials"] == []
    assert verdict(csyncd.json("revert", entry["id"], status=1)[0]) == "refused/other-holder"


@pytest.mark.parametrize("approved", [False, True])
def test_a_transfer_ends_tokens_links_and_approvals(registry, csyncd, listing, approved):
    listing.set(SHOP, CLUB, registrar="R1", registration="D1")
    csyncd.configure(http={"listen": [registry.lab.endpoint()]})
    pending = csyncd.scan()[CLUB]["pending_id"]
    csyncd.run("token", "create", "--role", "child", "--child", CLUB, "--child", BANK)
    link = csyncd.run("link", pending).stdout.strip()
    if approved:
        csyncd.run("approve", pending)
    listing.set(SHOP, CLUB, registrar="R2")

    result = csyncd.scan()[CLUB]
    assert verdict(result) == WAITS and result["pending_id"] != pending
    assert token_children(csyncd) == [BANK]
    assert csyncd.audit(CLUB)[-1]["registrar"] == "R2", "the new registrar hears of it"
    assert status(csyncd, SHOP)["serials"], "the holder is the same"
    csyncd.start()
    with pytest.raises(urllib.error.HTTPError, match="410"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(link)


@pytest.mark.parametrize("rows, cause", [
    (f"{SHOP},,on,\n{BANK},,maybe,\n", ':3: csync is "maybe"'),
    (f"{SHOP},,on,\n{SHOP},,off,\n", f": {SHOP} is in two rows"),
    (None, ": cannot be read: No such file")])
def test_the_old_rows_stay_when_the_file_cannot_be_read(csyncd, file, rows, cause):
    file.set(SHOP, csync="off")
    csyncd.scan(SHOP)
    file.write(rows) if rows else file.path.unlink()
    assert f"{file.path}{cause}" in csyncd.run("scan", CLUB, status=1).stderr
    assert verdicts(csyncd, status=1) == [LOCKED, "applied", WAITS]
    assert cause in csyncd.run("status").stdout


def test_a_parent_whose_file_was_never_read_is_not_changed(registry, csyncd, file):
    file.write(f"{SHOP},,maybe,\n")
    assert f"{file.path}:2: " in csyncd.run("checkconf", "--connect", status=1).stderr
    assert verdicts(csyncd, status=1) == ["failed/parent-refused"] * 2 + [WAITS]
    assert "registrations file" in status(csyncd, SHOP)["detail"]
    assert not registry.primary.writes
    file.set(SHOP, csync="off")
    assert verdicts(csyncd) == [LOCKED, "applied", WAITS]


def test_a_file_that_loses_many_rows_waits_for_accept(registry, csyncd, file):
    file.set(SHOP, *(f"n{number}.example" for number in range(19)), csync="off")
    csyncd.scan(SHOP)
    daemon = csyncd.start()
    file.write("n1.example,,off,\n")
    wait_for_log(daemon, f"{file.path} has 1 rows where it had 20")
    assert poll(csyncd, registry.children[SHOP]) == LOCKED
    assert "from 20 to 1 registrations" in csyncd.run("accept", registry.name).stdout
    wait_for(lambda: registry.primary.writes[SHOP], "the change")


def test_so_does_one_that_loses_its_csync_column(registry, csyncd, file):
    names = [SHOP, *(f"n{number}.example" for number in range(5))]
    file.set(*names, csync="off")
    csyncd.scan(SHOP)
    file.path.write_text("domain,csync_status\n" + "".join(f"{name},off\n" for name in names))
    done = csyncd.run("scan", SHOP, status=1)
    assert "has no row that says off where it had 6" in done.stderr and LOCKED in done.stdout
    csyncd.run("accept", registry.name)
    assert verdict(csyncd.scan(SHOP)[SHOP]) == "applied"


def test_without_the_setting_its_rows_no_longer_count(registry, csyncd, file):
    file.set(SHOP, BANK, registrar="R1", csync="off")
    assert verdicts(csyncd) == [LOCKED, LOCKED, WAITS]
    csyncd.configure_parent(registry.name, registrations_file=None)
    assert verdicts(csyncd) == ["applied", "applied", WAITS]
    assert status(csyncd, SHOP)["registrar"] is None


def test_a_later_delegation_comes_with_its_row(registry, csyncd, file):
    records = registry.primary.delegation(SHOP)
    registry.primary.edit(remove=records)
    file.set(SHOP, csync="off")
    assert SHOP not in csyncd.scan()
    registry.primary.edit(add=records)
    assert verdict(csyncd.scan()[SHOP]) == LOCKED
