"""A few random histories of the model. docs/model-test.md describes it."""
import pytest

from model import play

# Each pair of sources, and no overlapping polls, whose order would differ from run to run.
SEEDS = (0, 1, 2, 3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_history_keeps_the_invariants(lab, seed):
    tally = play(lab, seed)
    assert tally["changes"] and tally["changes owed"], "the history put nothing to the test"
