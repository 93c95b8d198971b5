"""The fuzz targets' seeds, and what fuzzing has found, each get as far as their names say."""
import pytest

import fuzz_seeds
from lab import built, run
from lab.csyncd import ROOT

FUZZ = ROOT / "tests/fuzz"
TARGETS = sorted(path.stem.removeprefix("fuzz_") for path in FUZZ.glob("fuzz_*.c"))


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seeds")
    fuzz_seeds.write(folder)
    return folder


@pytest.mark.parametrize("target", TARGETS)
def test_inputs_end_as_their_names_say(generated, target):
    inputs = [*generated.glob(f"{target}/*"), *FUZZ.glob(f"inputs/{target}/*")]
    assert inputs
    ends = run(built(f"replay/{target}"), *inputs).split()
    assert dict(zip((path.name for path in inputs), ends)) == \
        {path.name: path.name.split(".")[0] for path in inputs}
