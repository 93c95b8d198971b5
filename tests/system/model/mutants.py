"""Takes one safeguard at a time out of a scratch copy, and shows how soon the model notices.

    PYTHONPATH=tests/harness /usr/bin/python3 tests/system/model/mutants.py [MUTANT...]
"""
import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from lab import Lab
from lab.csyncd import ROOT
from model import Violation, play

SCRATCH = ROOT / "build/mutants"
NO_PREREQUISITE = ("csyncd/parent/primary/update_plan.c",
                   "add_step(&plan, UPDATE_REQUIRE_ABSENT, host, TYPE_CNAME);", "")


def without_rule(call):
    return [("policy/decide.c", f"{call} &&", "")]


# name: [(file, text, replacement)]
MUTANTS = {
    "loops": [("policy/rules_neighbours.c", "facts->format_1 ||", "true ||")],
    "vanished-hosts": [*without_rule("rule_new_hosts_exist(facts, decision)"),
                       ("policy/rules_neighbours.c",
                        "names_contain(&facts->unresolved, &neighbour->host) ||", "")],
    "leftover-cname": [("policy/rules_change.c", "names_contain(&facts->delegation.aliases,",
                        "false && names_contain(&facts->delegation.aliases,"), NO_PREREQUISITE],
    "cname-prerequisite": [NO_PREREQUISITE],
    "revert-loops": [("policy/decide.c", "rule_some_host_is_findable(facts, &hosts, decision)",
                      "true")],
    "false-denial": without_rule("rule_denials_hold(facts, verdict)"),
    "new-servers-work": without_rule("rule_new_servers_work(facts, decision)"),
    "lagging-neighbours": [("csyncd/engine/neighbours.c", "if (db_expectation_find(db, zone,",
                            "expected = (struct records){0};"
                            "if (0 && db_expectation_find(db, zone,")],
    "edits": [("policy/model/edits.c", "edited->edit > newer_than &&", "false &&")],
    "first-heard": [("policy/model/edits.c", "newer_than > 0 ? newer_than : 0;", "edits->last;")],
    "renewal": [("policy/model/edits.c", "is.newer_than = was->after;", "")],
    "renewal-by-absence": [("policy/model/edits.c", "&& !answer->soa_only;",
                            "&& !answer->soa_only && answer->has_csync;")],
    "serial-renews": [("policy/model/edits.c", "has_higher_serial(was, is) ||",
                       "has_higher_serial(was, is) || was->soa_serial != is->soa_serial ||")],
    "revert-is-edit": [("csyncd/engine/settle.c", "edits_record(db, &change->child,",
                        "if (0) edits_record(db, &change->child,")],
    "edit-behind-lag": [("csyncd/inventory/edits.c", "if (find_own(&journals, present) == NULL)",
                         "if (false)")],
    "revert-holder": [("csyncd/engine/revert.c", "if (has_same_holder(",
                       "if (true || has_same_holder(")],
    "one-ixfr": [("csyncd/inventory/refresh.c",
                  "buffer_add_u8(&((struct loading *)sink)->packed, NEXT_VERSION);", "")],
    "tokens": [("db/tokens.c", "DELETE FROM token_children WHERE child = ?",
                "DELETE FROM token_children WHERE 0 AND child = ?")],
    "approval-ds": [("policy/rules_consent.c",
                     "delegation_keeps_ds(&facts->delegation, &consent->ds)", "true")],
    "queued-lock": [("csyncd/engine/journal.c", "!db_child_settings(db, child).locked &&", "")],
    "witness": [("policy/model/silence.c", "bool witnessed = false;", "bool witnessed = true;")],
    "silence-gap": [("policy/model/silence.c", "gap < (grace + 1) / 2 ? gap : (grace + 1) / 2",
                     "gap")],
    "failed-lookup": [("policy/model/silence.c", "sign_of(silence, polled) != ANSWERED);",
                       "sign_of(silence, polled) == FAILED);"),
                      ("policy/model/silence.c",
                       "seen->address.size == 0 || silence->address.size == 0 ||", "")],
}


def build(replacements):
    """Only files that differ are written, so that make has little to do."""
    sources = {path.relative_to(ROOT): path.read_bytes() for path in [ROOT / "Makefile", *(
        path for part in ("csyncd", "db", "policy") for path in (ROOT / part).rglob("*.*"))]}
    for name, text, replacement in replacements:
        if sources[Path(name)].count(text.encode()) != 1:
            sys.exit(f"{name} must have this once: {text}")
        sources[Path(name)] = sources[Path(name)].replace(text.encode(), replacement.encode())
    for name, content in sources.items():
        if not (SCRATCH / name).exists() or (SCRATCH / name).read_bytes() != content:
            (SCRATCH / name).parent.mkdir(parents=True, exist_ok=True)
            (SCRATCH / name).write_bytes(content)
    subprocess.run(["make", "-j2", "-C", SCRATCH, "CFLAGS=-O0 -w", "CPPFLAGS="], check=True,
                   stdout=subprocess.DEVNULL)


def violation(folder, seed):
    os.environ["CSYNCD_BUILD"] = str(SCRATCH / folder)
    with tempfile.TemporaryDirectory() as directory, Lab(directory) as lab:
        try:
            play(lab, seed)
        except Violation as failure:
            return str(failure).partition("\n")[0]
    return None


def first_violation(seeds):
    """One that the intact program has too does not count."""
    for seed in seeds:
        if (found := violation("build", seed)) and not violation("intact", seed):
            return found
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=200, help="how many seeds to try")
    parser.add_argument("mutants", nargs="*", metavar="MUTANT", help=", ".join(MUTANTS))
    arguments = parser.parse_args()
    build([])
    (SCRATCH / "intact").mkdir(exist_ok=True)
    shutil.copy(SCRATCH / "build/csyncd", SCRATCH / "intact")
    survivors = 0
    for name in arguments.mutants or MUTANTS:
        build(MUTANTS[name])
        found = first_violation(range(arguments.first, arguments.first + arguments.count))
        survivors += not found
        print(f"{name:22} {found or 'NOT NOTICED'}"[:160], flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main())
