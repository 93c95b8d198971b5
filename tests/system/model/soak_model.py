"""The model for SOAK_SECONDS, from the history of SOAK_SEED on."""
import collections
import itertools
import os
import shutil
import time

from lab import Lab
from model import play

SECONDS = int(os.environ.get("SOAK_SECONDS", 600))
SEED = int(os.environ.get("SOAK_SEED", 1))


def test_histories_keep_the_invariants(tmp_path):
    tally, end = collections.Counter(), time.monotonic() + SECONDS
    for seed in itertools.count(SEED):
        with Lab(tmp_path / str(seed)) as lab:
            tally += play(lab, seed)
        shutil.rmtree(lab.directory)
        if time.monotonic() >= end:
            break
    print(f"\nseeds {SEED} to {seed}:", ", ".join(f"{n} {what}" for what, n in tally.most_common()))
    assert tally["commands"] and tally["steps"]
