"""The pages on outcomes and on RFC 7477 stay true to the code and the tests."""
import re

from lab.csyncd import ROOT

VERDICT_HEADER = (ROOT / "policy/verdict.h").read_text().replace("\\\n", " ")
OUTCOMES = re.findall(r'X\(\w+,\s+"([a-z-]+)"', VERDICT_HEADER)
REASONS = {f"{outcome.lower()}/{reason}": error for outcome, reason, error
           in re.findall(r'X\(\w+,\s+(\w+),\s+"([a-z-]+)",\s+(\d+)', VERDICT_HEADER)}


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_every_outcome_and_reason_is_listed():
    text = page("outcomes.md")
    assert "applied" in OUTCOMES and "refused/bogus" in REASONS
    assert re.findall(r"(?m)^\| `([a-z-]+)` \|", text) == OUTCOMES
    assert dict(re.findall(r"(?m)^\| `([a-z]+/[a-z-]+)` \| (\d+) \|", text)) == REASONS


def test_every_requirement_names_tests_and_results_that_exist():
    text = page("rfc7477.md")
    sources = "".join(path.read_text() for path in ROOT.glob("tests/system/test_*.py"))
    tests = set(re.findall(r"(?m)^def (test_\w+)", sources))
    rows = re.findall(r"(?m)^\| \d.*", text)
    assert rows
    for row in rows:
        named = set(re.findall(r"`(test_\w+)`", row))
        assert named and named <= tests, row
    assert set(re.findall(r"`([a-z]+/[a-z-]+)`", text)) <= set(REASONS)
