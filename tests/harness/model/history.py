"""One seed, from the first step to the quiet end."""
import random

from .driver import Driver
from .oracle import Oracle, Violation, require
from .steps import WEIGHTS, Steps
from .world import CHILDREN, HOSTING, PROVIDERS, World, hosts_at

LENGTH = 30
MOST_QUIET_SCANS = 12


def play(lab, seed):
    """Returns a Counter of what happened. A failure carries the seed and the history."""
    lines = []
    try:
        return _play(lab, seed, lines.append)
    except AssertionError as failure:
        raise Violation("\n".join([f"seed {seed}: {failure}", *lines, str(failure)])) from failure


def _play(lab, seed, log):
    """The seed's lowest two bits say which parents lag, and the next whether polls overlap."""
    rng, world = random.Random(seed), World(lab)
    for bit, parent in enumerate(world.configured):
        if seed >> bit & 1:
            parent.file = lab.folder("export") / "zone"
        log(f"{parent.name} is read {'from a file' if parent.file else 'by transfer'}")
    oracle, steps = Oracle(world), Steps(world, rng, log)
    steps.populate()
    steps.driver = Driver(lab, world, oracle, log, concurrent=seed >> 2 & 1)
    steps.sweep(None)

    # Each history favours some steps, and dwells on a child, so that rare sequences come up.
    weights = [weight * rng.choice([0.2, 1, 1, 3]) for weight in WEIGHTS.values()]
    child = rng.choice(CHILDREN)
    for number, name in enumerate(rng.choices(list(WEIGHTS), weights, k=LENGTH), 1):
        if rng.random() < 0.25:
            child = rng.choice(CHILDREN)
        name = name if child in steps.registered() else "register"
        log(f"{number}. {name}")
        getattr(steps, name)(child)
        oracle.tally["steps"] += 1
        if rng.random() < 0.5:
            if rng.random() < 0.4:
                steps.export(None)
            rng.choice([steps.sweep, steps.scan_all_named, steps.scan_named])(child)
    _end_quietly(steps, log)
    return oracle.tally


def _end_quietly(steps, log):
    log("all is quiet")
    steps.recover(None)
    steps.unlock(None)
    _settle(steps)
    log("every holder renews")
    for child in steps.registered():
        steps.withdraw(child)
    _settle(steps)
    for child in steps.registered():
        steps.request(child, hosts_at(steps.rng.choice(PROVIDERS), HOSTING))
    _settle(steps)
    steps.driver.verify_audit()


def _settle(steps):
    """A scan that changes nothing has every owed change checked."""
    for _ in range(MOST_QUIET_SCANS):
        steps.export(None)
        if not steps.scan_all_named(None):
            return
    require(False, "liveness", "the delegations keep changing in a quiet world")
