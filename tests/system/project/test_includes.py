"""`make lint` finds includes that point the wrong way."""
import subprocess
import sys

import pytest

from lab.csyncd import ROOT


@pytest.mark.parametrize("includes, complaint", [
    ({"csyncd/cli/a.c": "db/b.h", "db/b.c": "db/b.h"}, ""),
    ({"db/a.c": "csyncd/cli/b.h"}, "lies above it"),
    ({"db/a.c": "db/b.h", "db/b.c": "db/a.h"}, "circle"),
    ({"policy/a.c": "policy/model/b.h", "policy/model/c.c": "policy/d.h"}, "circle"),
    ({"csyncd/new/a.c": "db/b.h"}, "none of the LAYERS"),
])
def test_includes_point_one_way(tmp_path, includes, complaint):
    for name, header in includes.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f'#include "{header}"\n')
    done = subprocess.run([sys.executable, ROOT / ".ci/includes.py", tmp_path], text=True,
                          capture_output=True)
    assert done.returncode == bool(complaint) and complaint in done.stderr
