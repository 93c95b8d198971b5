"""One seed, from the first step to the quiet end."""
import random

from .driver import Driver
from .oracle import Oracle, Violation, require
from .plots import Plots
from .steps import WEIGHTS
from .world import CHILDREN, Csync, World

LENGTH = 24
MOST_QUIET_SCANS = 4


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
    oracle, steps = Oracle(world), Plots(world, rng, log)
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
    _settle(steps)  # Two providers may hand a child back and forth for ever.
    log("every holder tidies up, and then asks for the hosting company's servers")
    for child in steps.registered():
        steps.publish_everywhere(child, None)
    steps.export(None)
    steps.scan_all_named(None)
    for child in steps.registered():
        steps.publish_everywhere(child, Csync())
    require(_settle(steps), "liveness", "the delegations keep changing in a quiet world")
    steps.driver.verify_audit()


def _settle(steps):
    """Whether it came to a scan that changed nothing, after which no change may be owed."""
    for _ in range(MOST_QUIET_SCANS):
        steps.export(None)
        if not steps.scan_all_named(None):
            return True
    return False
