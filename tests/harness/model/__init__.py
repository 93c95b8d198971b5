"""Random histories of a small world, run against the real program. See docs/model-test.md.

world.py       parents, providers and their copies of zones
resolution.py  what resolves in that world
answers.py     the signed answers of providers, and those of the resolver
primary.py     the parents' primary: transfers and updates
network.py     the sockets, which are served while a program runs
driver.py      runs csyncd's commands, and tells the oracle what they did
steps.py       what holders, registrars, providers and the operator do
plots.py       runs of such steps
history.py     one seed, from the first step to the quiet end
oracle.py      the invariants, and which changes are owed
memory.py      what csyncd has been shown and told of one child
wishes.py      whether a request is older or newer than an edit
silence.py     how long a server has been silent
"""
from .history import play
from .oracle import Violation

__all__ = ["Violation", "play"]
