"""Changes that wait: for a person, or for the hourly limit."""
from lab import Registry, verdict, wait_for
from lab.batch import Batch, listed

WAITING = "pending/approval-required"
batch = Batch()
strict = Batch(policy={"approval": "always"})


def waiting(csyncd, child):
    return [change for change in csyncd.json("pending") if change["child"] == child.name]


def decide(csyncd, action, child):
    change, = waiting(csyncd, child)
    csyncd.run(action, change["id"])
    return change["id"]


@batch.test
def test_clear_immediate_flag_waits_for_approval(child):
    child.request(2, 3, flags=0)
    yield WAITING
    change, = waiting(batch.csyncd, child)
    assert listed(change["add"]) == child.wanted() - child.delegation
    assert listed(change["remove"]) == child.delegation - child.wanted()
    yield WAITING
    assert decide(batch.csyncd, "approve", child) == change["id"]
    yield "applied"
    assert not waiting(batch.csyncd, child)


@strict.test
def test_parent_may_always_want_approval(child):
    child.request(2, 3)
    yield WAITING
    decide(strict.csyncd, "approve", child)
    yield "applied"


@batch.test
def test_nothing_to_change_needs_no_approval(child):
    child.request(1, 2, flags=0)
    yield "in-sync"
    assert not waiting(batch.csyncd, child)


@batch.test
def test_approval_is_for_one_exact_change(child):
    child.request(2, 3, flags=0)
    yield WAITING
    approved = decide(batch.csyncd, "approve", child)
    child.request(2, ns3=child.registry.address(5), flags=0)
    yield WAITING
    assert decide(batch.csyncd, "approve", child) != approved
    yield "applied"


@batch.test
def test_approval_is_used_once(child):
    child.request(2, 3, flags=0)
    yield WAITING
    decide(batch.csyncd, "approve", child)
    yield "applied"
    child.request(1, 2)
    yield "applied"
    child.request(2, 3, flags=0)
    yield WAITING


@batch.test
def test_approved_change_is_checked_again(child):
    proxy = child.registry.proxy()
    child.request(2, ns3=proxy.address, flags=0)
    yield WAITING
    decide(batch.csyncd, "approve", child)
    proxy.stop()
    yield "deferred/would-break"


@batch.each(["waiting", "approved"])
def test_removing_the_csync_withdraws_the_request(child, state):
    child.request(2, 3, flags=0)
    yield WAITING
    change, = waiting(batch.csyncd, child)
    if state == "approved":
        decide(batch.csyncd, "approve", child)
    child.zone.set("@", "CSYNC")
    yield "no-csync"
    assert not waiting(batch.csyncd, child)
    batch.csyncd.run("approve", change["id"], status=1)
    child.request(2, 3, flags=0)
    yield WAITING


@batch.test
def test_rejected_change_is_not_offered_again(child):
    child.request(2, 3, flags=0)
    yield WAITING
    rejected = decide(batch.csyncd, "reject", child)
    batch.csyncd.run("approve", rejected, status=1)
    child.zone.serial += 1
    yield "refused/rejected"
    assert not waiting(batch.csyncd, child)
    child.zone.csync(flags=1)
    yield "refused/rejected"
    child.request(2, 4, flags=0)
    yield WAITING
    child.request(2, 3, flags=0)
    yield "refused/rejected"
    batch.csyncd.run("reset", child.name)
    yield WAITING


@batch.each({"applied": ((2, 3),), "in-sync": ((1, 2),)})
def test_forgotten_csync_does_not_undo_a_registrars_work(child, hosts):
    child.request(*hosts)
    yield "in-sync" if hosts == (1, 2) else "applied"
    child.registry.primary.edit(add=[(child.name, "NS", "ns5.example.net.")])
    child.zone.serial += 1
    yield "pending/parent-changed"
    yield "pending/parent-changed"
    decide(batch.csyncd, "approve", child)
    yield "applied"


@batch.test
def test_new_request_after_a_registrars_change_is_applied(child):
    child.request(2, 3)
    yield "applied"
    child.registry.primary.edit(add=[(child.name, "NS", "ns5.example.net.")])
    yield "pending/parent-changed"
    child.request(3, 4)
    yield "applied"


def test_approval_expires(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    shop.request(2, 3, flags=0)
    csyncd = registry.start().csyncd(policy={"approval_lifetime": "3s"})
    csyncd.scan(shop.name)
    decide(csyncd, "approve", shop)
    wait_for(lambda: verdict(csyncd.scan(shop.name, "--dry-run")[shop.name]) == WAITING)
    assert verdict(csyncd.scan(shop.name)[shop.name]) == WAITING
    assert registry.primary.delegation(shop.name) == shop.delegation


def test_hourly_change_limit_holds_within_and_across_scans(lab):
    registry = Registry(lab)
    children = [registry.child(f"shop{number}") for number in range(8)]
    for child in children:
        child.request(2, 3)
    csyncd = registry.start().csyncd(policy={"max_changes_per_hour": 3}, scan={"threads": 2})
    for done in "applied", "in-sync":
        results = csyncd.scan()
        assert sorted(map(verdict, results.values())) == sorted(
            [done] * 3 + ["deferred/change-limit"] * 5)
        for child in children:
            assert registry.primary.delegation(child.name) == (
                child.wanted() if verdict(results[child.name]) == done else child.delegation)
