"""The manual stays true to the code and the tests."""
import re

from lab import Registry, built, run
from lab.csyncd import ROOT
from served import Served
from settings import declared_settings

VERDICT_HEADER = (ROOT / "policy/model/verdict.h").read_text().replace("\\\n", " ")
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


def documented_defaults(text):
    for table in re.findall(r"(?m)^\| Setting \| .*(?:\n\|.*)+", text):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:3]]
                            for line in table.splitlines())
        for names, default in rows if header[1] in ("Default", "Needed by") else []:
            values = re.findall(r"`(.*?)`", default) if header[1] == "Default" else []
            for index, name in enumerate(re.findall(r"`(.*?)`", names)):
                value = values[min(index, len(values) - 1)].strip('{"}') if values else ""
                yield name, value or None


def test_every_setting_is_listed_with_its_default():
    parts = dict(re.findall(r"(?ms)^#+ `?(\w+)(.*?)(?=^#|\Z)", page("configuration.md")))
    declared = declared_settings()
    # These two are worked out once the file has been read.
    declared["notify"]["target"] = "notify.nic.PARENT"
    declared["webhook"]["outcomes"] = 'applied", "pending", "refused'
    assert {name: dict(documented_defaults(parts[name])) for name in declared} == declared


def test_every_requirement_names_tests_and_results_that_exist():
    text = page("rfc7477.md")
    sources = "".join(path.read_text() for path in ROOT.glob("tests/system/*/test_*.py"))
    tests = set(re.findall(r"(?m)^def (test_\w+)", sources))
    rows = re.findall(r"(?m)^\| \d.*", text)
    assert rows
    for row in rows:
        named = set(re.findall(r"`(test_\w+)`", row))
        assert named and named <= tests, row
    assert set(re.findall(r"`([a-z]+/[a-z-]+)`", text)) <= set(REASONS)


def test_the_drawing_has_every_transition_of_a_poll():
    table = (ROOT / "csyncd/engine/states.c").read_text()
    coded = {(state, after) for state, row in re.findall(r"(?s)\[STATE_(\w+)\] += \{(.*?)\}", table)
             for after in re.findall(r", (\w+)\)", row)}
    drawing, = re.findall(r"(?s)```\n(QUEUED.*?)```", page("architecture.md"))
    drawn = set(re.findall(r"(?m)^(\w+).*\n  │\n(?=(\w+))", drawing))
    drawn |= {(state, after) for state, row in re.findall(r"(?m)^(\w+) ─+▶ (.*)", drawing)
              for after in row.split(", ")}
    assert coded and drawn == coded


def test_links_lead_to_pages_and_headings():
    for source in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text()):
            path = source.parent / target if target else source
            assert path.exists(), (source.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                                  for heading in headings], (source.name, target, anchor)


def test_the_example_alerts_are_valid_and_use_documented_metrics(tmp_path):
    rules, = re.findall(r"(?s)```yaml\n(.*?)```", page("operations.md"))
    (tmp_path / "rules.yaml").write_text(rules)
    assert "SUCCESS" in run("promtool", "check", "rules", tmp_path / "rules.yaml")
    metrics = re.findall(r"csyncd_(\w+)", rules)
    assert metrics and all(f"`{metric}`" in page("api.md") for metric in metrics)


def test_the_notify_for_child_operators_works_as_written(lab):
    registry = Registry(lab)
    registry.child("shop")
    served = Served(registry)
    command, = re.findall(r"(?m)^dig .*notify.*", page("child-operators.md"))
    address, port = served.notify
    command = command.replace("5359", str(port)).replace("notify.nic.example", address)
    assert "status: NOERROR" in run(*command.split())
    assert served.metric('triggers_total{channel="notify",result="accepted"}') == 1


def test_getting_started_works_as_written(lab):
    registry = Registry(lab)
    children = pilot, shop, bank = [registry.child(name) for name in ("pilot", "shop", "bank")]
    for child in children:
        child.request(1, 3)
    csyncd = registry.start().csyncd()
    blocks = re.findall(r"(?s)```\n(.*?)```", page("getting-started.md"))

    def block(words):
        found, = [text for text in blocks if words in text]
        return found

    def follow(words):
        script = re.sub(r"(?m)^csyncd ", f"{built()} ", block(words))
        return run("sh", "-ec", script, cwd=csyncd.folder)

    def changed():
        return [child for child in children
                if registry.primary.delegation(child.name) == child.wanted()]
    csyncd.configure(**{"database": None, 'parent "example."': None})
    config = block('parent "').replace("192.0.2.1", str(registry.primary.endpoint))
    csyncd.config.write_text(config + csyncd.config.read_text())
    registry.primary.key.write(csyncd.folder / "csyncd.key")
    (csyncd.folder / "registrations.csv").write_text(block("domain,"))

    assert "can be read" in follow("# reads the zone")
    sample = block("shop.example. would-apply").rsplit("\n", 2)[0]
    for number in (2, 3):
        sample = sample.replace(f"198.51.100.{number}", registry.address(number))
    assert sample in follow("conf scan")
    csyncd.start()
    assert "shop.example. would-apply" in follow("conf audit") and changed() == []
    follow("s/mode")
    assert changed() == [pilot]
    follow("true/d")
    assert changed() == [pilot, shop]
    csyncd.stop()
