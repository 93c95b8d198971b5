"""Many scenarios, each with a child of its own, that share their servers and their scans.

    batch = Batch(scan={"allow_sha1": True})        # settings, as for Registry.csyncd

    @batch.test
    def test_a_move(child):
        child.request(3, 4)
        yield "applied"
        result = yield "in-sync"

A scenario edits its zones and yields what it expects. When all have yielded, the zones are
published and one `csyncd scan` names all their children. Each scenario then gets its result,
once that and the parent's records have been checked: after "applied" the parent must match the
child's zone, and after anything else it must be as before.
"""
import dataclasses

import pytest

from .csyncd import verdict
from .network import Lab
from .primaries import BindPrimary, within
from .registry import HOSTS, Child, Registry

# A signed zone outside the parent, in which nsN has the address of the registry's host N.
HOSTER = "example.net."


def hosted(*numbers):
    return [f"ns{number}.{HOSTER}" for number in numbers]


def listed(records):
    """The `add` or `remove` of a result, as a set of records."""
    return {(record["name"], record["type"], record["data"]) for record in records}


@dataclasses.dataclass
class Expect:
    """What a scenario yields where a verdict alone will not do."""
    verdict: str          # or a tuple of those that the rules allow
    mentions: tuple = ()  # what the detail must say before its remedy
    parent: set = None    # the parent's records at and below the child afterwards
    child: Child = None   # instead of the scenario's own

    def check(self, result, before, after):
        allowed = [self.verdict] if isinstance(self.verdict, str) else self.verdict
        assert verdict(result) in allowed, result
        cause, _, remedy = result["detail"].rpartition("; ")
        assert not result["reason"] or (cause and remedy)
        for words in self.mentions:
            assert str(words) in cause
        applied = self.verdict == "applied"
        assert after == (self.parent or (self.child.wanted() if applied else before))
        if applied:
            assert listed(result["add"]) == after - before
            assert listed(result["remove"]) == before - after


class _Scenario:
    def __init__(self, child, steps):
        self.child = child
        self.steps = steps
        self.expected = None
        self.failure = None

    def advance(self, results=None, before=None, after=None):
        """Checks the last scan, and runs to the next yield or the end."""
        expected, self.expected, result = self.expected, None, None
        try:
            if expected:
                name = expected.child.name
                result = results[name]
                expected.check(result, within(before, name), within(after, name))
            step = self.steps.send(result)
            step = Expect(step) if isinstance(step, str) else step
            self.expected = dataclasses.replace(step, child=step.child or self.child)
        except StopIteration:
            pass
        except (Exception, pytest.skip.Exception, pytest.fail.Exception) as failure:
            self.failure = failure


class Batch:
    """While its scenarios run, `registry`, `hoster` and (after the first yield) `csyncd` are set.

    With several `primaries`, the whole batch runs once for each.
    """

    def __init__(self, primaries=(BindPrimary,), **settings):
        self.primaries = primaries
        self.settings = settings
        self.registry = self.hoster = self.csyncd = None
        self._failures = {}

    def test(self, function):
        return self.each({"": ()})(function)

    def each(self, cases):
        """Runs the scenario for each of {id: further arguments}, or for each item of a list."""
        if not isinstance(cases, dict):
            cases = {str(case): (case,) for case in cases}

        def decorate(function):
            def test(request, tmp_path_factory, primary, scenario):
                failure = self._run_once(request, tmp_path_factory, primary)[request.node]
                if failure:
                    raise failure

            test.batch = self
            test.__name__, test.__doc__ = function.__name__, function.__doc__
            return pytest.mark.parametrize("primary, scenario", [
                pytest.param(primary, (function, arguments), id=self._id(primary, case))
                for primary in self.primaries for case, arguments in cases.items()])(test)
        return decorate

    def _id(self, primary, case):
        return "-".join(filter(None, (primary.__name__.removesuffix("Primary").lower(), case)))

    def _run_once(self, request, tmp_path_factory, primary):
        """Runs the scenarios that pytest has selected. Returns {test: exception or None}."""
        if primary not in self._failures:
            items = [item for item in request.session.items
                     if getattr(item.function, "batch", None) is self
                     and item.callspec.params["primary"] is primary]
            try:
                with Lab(tmp_path_factory.mktemp("lab")) as lab:
                    failures = dict(zip(items, self._run(lab, primary, items)))
            except Exception as failure:
                failures = dict.fromkeys(items, failure)
            self._failures[primary] = failures
        return self._failures[primary]

    def _run(self, lab, primary, items):
        self.registry = Registry(lab, primary=primary)
        self.hoster = self.registry.child(HOSTER)
        self.hoster.use(*HOSTS)
        scenarios = [self._begin(item, number) for number, item in enumerate(items)]
        self.registry.start()
        self.csyncd = self.registry.csyncd(**self.settings)
        while waiting := [scenario for scenario in scenarios if scenario.expected]:
            self._scan(waiting)
        return [scenario.failure for scenario in scenarios]

    def _begin(self, item, number):
        function, arguments = item.callspec.params["scenario"]
        child = self.registry.child(f"case{number}")
        scenario = _Scenario(child, function(child, *arguments))
        scenario.advance()
        return scenario

    def _scan(self, scenarios):
        names = [scenario.expected.child.name for scenario in scenarios]
        self.registry.publish()
        before = self.registry.primary.records()
        results = self.csyncd.scan(*names)
        after = self.registry.primary.records()
        changed = before ^ after
        assert not changed.difference(*(within(changed, name) for name in names))
        for scenario in scenarios:
            scenario.advance(results, before, after)
