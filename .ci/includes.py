"""Checks that includes point one way: down LAYERS, and without a circle of folders or of files."""
import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Callable, Iterator

ROOT = Path(__file__).resolve().parents[1]

# Each may include only itself and those after it.
LAYERS = ["csyncd/main.c", "csyncd/cli", "csyncd/service", "csyncd/engine", "csyncd/inventory",
          "csyncd/action", "csyncd/audit", "csyncd/child", "csyncd/parent", "csyncd/report",
          "csyncd/store", "csyncd/config", "csyncd/dnssec", "csyncd/dns", "csyncd/util", "db",
          "policy"]

Includes = list[tuple[Path, Path]]


def read_includes(root: Path) -> Includes:
    return [(source.relative_to(root), Path(header))
            for top in ("csyncd", "db", "policy")
            for source in sorted(root.glob(f"{top}/**/*.[ch]"))
            for header in re.findall(r'(?m)^#include "(.*)"', source.read_text())]


def layer_of(path: Path) -> int:
    for index, layer in enumerate(LAYERS):
        if path.is_relative_to(layer):
            return index
    sys.exit(f"{path} is in none of the LAYERS of {__file__}")


def circles(includes: Includes, unit: Callable[[Path], Path]) -> Iterator[str]:
    graph: TopologicalSorter[Path] = TopologicalSorter()
    for source, header in includes:
        if unit(source) != unit(header):
            graph.add(unit(header), unit(source))
    try:
        graph.prepare()
    except CycleError as error:
        yield "includes form a circle: " + " -> ".join(map(str, error.args[1]))


def faults(includes: Includes) -> Iterator[str]:
    for source, header in includes:
        if layer_of(header) < layer_of(source):
            yield f"{source} includes {header}, which lies above it"
    yield from circles(includes, lambda path: path.parent)
    yield from circles(includes, lambda path: path.with_suffix(""))


if __name__ == "__main__":
    sys.exit("\n".join(faults(read_includes(Path(sys.argv[1]) if sys.argv[1:] else ROOT))) or 0)
