"""What `make install` puts in place: the program, units, example, man pages and completion."""
import itertools
import json
import os
import re
import subprocess

import pytest

from lab import Csyncd, Registry, TsigKey, built, run, verdict
from lab.csyncd import ROOT
from settings import declared_settings

POLLING = ["csyncd.service", "csyncd-scan.service"]
SERVICES = [*POLLING, "csyncd-backup.service"]
MAX_EXPOSURE = 2.0


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """The build under test, as it is, installed below DESTDIR with PREFIX=/opt/dns."""
    destination = tmp_path_factory.mktemp("with space")
    run("make", "-C", ROOT, "install", f"BUILD={built('')}", f"--old-file={built()}",
        f"DESTDIR={destination}", "PREFIX=/opt/dns", env={"PATH": os.environ["PATH"]})
    assert [path.name for path in destination.iterdir()] == ["opt"]
    return destination / "opt/dns"


def unit_values(prefix, unit, key):
    return re.findall(rf"^{key}=(.*)", (prefix / "lib/systemd/system" / unit).read_text(), re.M)


def test_the_program_is_hardened(prefix):
    elf = run("readelf", "--wide", "--program-headers", "--dynamic", "--dyn-syms",
              prefix / "sbin/csyncd")
    assert re.search(r"FLAGS_1.*NOW PIE", elf) and "GNU_RELRO" in elf
    assert re.search(r"GNU_STACK.* RW ", elf)
    if not re.search(r"__(a|t|ub)san_", elf):
        assert "__stack_chk_fail" in elf and "printf_chk" in elf


@pytest.mark.parametrize("unit", SERVICES)
def test_exposure(prefix, unit):
    report = run("systemd-analyze", "security", "--offline=true",
                 prefix / "lib/systemd/system" / unit)
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1]) <= MAX_EXPOSURE


def test_systemd_accepts_the_units(prefix, tmp_path):
    for unit in (prefix / "lib/systemd/system").iterdir():
        text = unit.read_text().replace("=/opt/dns/", f"={tmp_path}/")
        (tmp_path / unit.name).write_text(text)
    units = list(tmp_path.iterdir())
    (tmp_path / "sbin").symlink_to(prefix / "sbin")
    done = subprocess.run(["systemd-analyze", "verify", "--man=no", *units], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert len(units) == 5 and done.returncode == 0 and "csyncd" not in done.stdout, done.stdout
    assert unit_values(prefix, "csyncd.service", "ExecStart") == ["/opt/dns/sbin/csyncd run"]


def test_a_wrong_or_missing_configuration_fails_the_units(prefix):
    assert unit_values(prefix, "csyncd.service", "RestartPreventExitStatus") == ["2"]
    # The line above applies to the main process only.
    assert unit_values(prefix, "csyncd.service", "ExecStartPre") == []
    assert unit_values(prefix, "csyncd.service", "ExecReload") == ["/opt/dns/sbin/csyncd reload"]
    assert not any(unit_values(prefix, unit, r"Condition\w+") for unit in SERVICES)


def test_building_the_package_installs_no_checker():
    lists = dict(re.findall(r"(?ms)^\[([\w-]+)\]$(.*?)(?=^\[|\Z)",
                            (ROOT / ".ci/packages").read_text()))

    def installed_by(target):
        plan = run("make", "-C", ROOT, "--dry-run", target, env={"PATH": os.environ["PATH"]})
        return {package for names in re.findall(r"(?m)^.ci/install (.*)", plan)
                for name in names.split() for package in lists[name].split()}
    assert installed_by("deb-check") - installed_by("deb") >= {"lintian"}


def system_calls(*names):
    """Expands systemd's groups, such as @resources."""
    calls = set()
    for name in names:
        if name.startswith("@"):
            members = re.findall(r"^ +([@\w-]+)$", run("systemd-analyze", "syscall-filter", name),
                                 re.M)
            calls |= system_calls(*members)
        else:
            calls.add(name)
    return calls


def test_a_scan_stays_within_the_sandbox(prefix, lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    shop.request(3, 4)
    csyncd = registry.start().csyncd()
    trace = csyncd.folder / "trace"
    output = run("strace", "-f", "-o", trace, prefix / "sbin/csyncd", "scan", "--json", "-c",
                 csyncd.config, cwd="/", env={"ASAN_OPTIONS": "detect_leaks=0"})
    assert verdict(json.loads(output)) == "applied"
    assert registry.primary.delegation(shop.name) == shop.wanted()

    made = set(re.findall(r"^\d+ +(\w+)\(", trace.read_text(), re.M))
    families = set(re.findall(r"socket(?:pair)?\((\w+)", trace.read_text()))
    assert "connect" in made and "AF_INET" in families
    if os.geteuid() == 0:
        made.discard("fchown")  # Only root gives files to the database's owner.
    filters, = {tuple(unit_values(prefix, unit, "SystemCallFilter")) for unit in SERVICES}
    allowed, denied = (system_calls(*line.lstrip("~").split()) for line in filters)
    assert made - (allowed - denied) == set()
    for unit in POLLING:
        assert families <= set(unit_values(prefix, unit, "RestrictAddressFamilies")[0].split())


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_database_that_root_creates_belongs_to_the_service(lab):
    state = lab.folder("state")
    os.chown(state, 990, 991)
    Csyncd(lab).configure(database=state / "db").run("token", "create", "--role", "auditor")
    assert {(path.stat().st_uid, path.stat().st_gid) for path in state.iterdir()} == {(990, 991)}


def test_the_example_passes_checkconf(prefix, tmp_path):
    config = tmp_path / "csyncd.conf"
    config.write_text((prefix / "share/doc/csyncd/examples/csyncd.conf.example").read_text())
    TsigKey().write(tmp_path / "example.key")
    done = subprocess.run([built(), "checkconf", "-c", config], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.fixture(scope="module")
def commands():
    """{command: its own options} from --help, with the common options under ""."""
    def options(*words):
        return set(re.findall(r"^  (--[\w-]+)", run(built(), *words, "--help"), re.M))

    names = re.findall(r"^  ([a-z]+(?: [a-z]+)?) ", run(built(), "--help"), re.M)
    common = options()
    found = {name: options(*name.split()) - common for name in names}
    assert "--head" in found["audit verify"] and "--json" in common
    return {"": common, **found}


def man_tags(text):
    """The bold words in each tag of a list."""
    return [re.findall(r"\\fB(.*?)\\fR", tag.replace("\\-", "-"))
            for tag in re.findall(r"^\.TP\n(.*)", text, re.M)]


def test_the_man_page_has_every_command_and_option(prefix, commands):
    sections = dict(re.findall(r"^\.SH (\w+)\n(.*?)(?=^\.SH)",
                               (prefix / "share/man/man8/csyncd.8").read_text(), re.M | re.S))
    described = {name: set(options) for name, *options in man_tags(sections["COMMANDS"])}
    described[""] = set(itertools.chain(*man_tags(sections["OPTIONS"]))) - {"-c", "-h"}
    assert described == commands


def test_the_man_page_has_every_setting(prefix):
    page = (prefix / "share/man/man5/csyncd.conf.5").read_text()
    parts = dict(re.findall(r"^\.S[SH] (\w+)(.*?)(?=^\.S[SH])", page, re.M | re.S))
    for section, settings in declared_settings().items():
        assert set(itertools.chain(*man_tags(parts[section]))) == set(settings)


def complete(prefix, *words):
    script = '. "$0"; COMP_WORDS=(csyncd "$@"); COMP_CWORD=$#; _csyncd; echo "${COMPREPLY[@]}"'
    return set(run("bash", "-c", script, prefix / "share/bash-completion/completions/csyncd",
                   *words).split())


def test_the_completion_has_every_command_and_option(prefix, commands):
    for name, options in commands.items():
        words = name.split()
        assert complete(prefix, "-c", "file", *words, "--") == options | commands[""], name
        for count, word in enumerate(words):
            assert word in complete(prefix, *words[:count], word[0]), name
    assert complete(prefix, "token", "create", "--role", "a") == {"auditor"}
