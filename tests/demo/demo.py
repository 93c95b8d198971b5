"""A small registry on loopback, and csyncd at work in it. Run it with `make demo`."""
import json
import re
import shlex
import signal
import sys
import tempfile

from lab import KnotPrimary, Lab, Registry, run, verdict, wait_for

BOLD, RED, GREEN, CYAN = 1, 31, 32, 36


def paint(colour, text):
    return f"\033[{colour}m{text}\033[0m" if sys.stdout.isatty() else text


def heading(text):
    print(f"\n{paint(BOLD, text)}\n")


def show_output(command, output):
    print(paint(CYAN, f"  $ {shlex.join(command)}"))
    print(re.sub(r"(?m)^(?=.)", "  ", output.rstrip()), end="\n\n")


def show_command(csyncd, *arguments):
    show_output(["csyncd", *arguments], csyncd.run(*arguments).stdout)


def show_delegation(before, after):
    """The records of both, marked as in a diff."""
    def order(record):
        return record[1] != "NS", record[1] != "DS", record

    for record in sorted(before | after, key=order):
        name, rtype, data = record
        line = f"{name:<22}{rtype:<4}{data[:30]}{'...' if data[30:] else ''}"
        if record not in after:
            print(paint(RED, f"  - {line}"))
        elif record not in before:
            print(paint(GREEN, f"  + {line}"))
        else:
            print(f"    {line}")


def show_arrival(registry, child, before):
    wait_for(lambda: registry.primary.delegation(child.name) == child.wanted(),
             f"the change of {child.name} in the parent")
    show_delegation(before, child.wanted())


def expect(csyncd, child, wanted):
    result, = csyncd.json("status", child.name)
    if verdict(result) != wanted:
        sys.exit(f"The demo went wrong: {child.name} should be {wanted}, but is {result}")


def scan(registry, csyncd, shop, bank, club):
    heading("1. Three children publish new NS records, and a CSYNC record that asks for them")
    print(f"  {shop.name} moves from ns2 to a new server, ns3.\n"
          f"  {bank.name} does too, but its NS set was altered after it was signed.\n"
          f"  {club.name} does too, but leaves the immediate flag clear: a person must approve.\n\n"
          f"  The parent has this for {shop.name} now:\n")
    before = registry.primary.delegation(shop.name)
    show_delegation(before, before)

    heading("2. csyncd transfers the parent, asks each child's servers and validates the answers")
    show_command(csyncd, "scan")
    expect(csyncd, shop, "applied")
    expect(csyncd, bank, "refused/bogus")
    expect(csyncd, club, "pending/approval-required")
    print("  The parent afterwards:\n")
    show_arrival(registry, shop, before)
    for child in bank, club:
        print()
        show_delegation(child.delegation, registry.primary.delegation(child.name))


def trigger(registry, url, shop):
    heading(f"3. With the daemon running, {shop.name} adds a server and asks for a poll")
    before = shop.wanted()
    shop.request(1, 3, 4)
    registry.publish(shop)
    command = ["curl", "-X", "POST", f"{url}/v1/children/{shop.name}/poll?wait=10"]
    result = json.loads(run(*command, "--silent", "--show-error", "--fail", "--noproxy", "*"))
    show_output(command, json.dumps({key: result[key] for key in ("child", "outcome")})[:-1]
                + ", ...}")
    show_arrival(registry, shop, before)


def approve(registry, csyncd, club):
    heading(f"4. The operator approves the change of {club.name}")
    show_command(csyncd, "pending")
    waiting, = csyncd.json("pending")
    show_command(csyncd, "approve", str(waiting["id"]))
    show_arrival(registry, club, club.delegation)
    wait_for(lambda: "applied" in [entry.get("outcome") for entry in csyncd.audit(club.name)])


def stay(registry, csyncd, url, club):
    club.request(1, 3, 4, flags=0)
    registry.publish(club)
    csyncd.run("poll", club.name)
    token = csyncd.run("token", "create", "--role", "operator").stdout.strip()
    heading("The lab stays up, with one more change to approve. Ctrl-C ends it.")
    print(f"  Console:         {url}/\n"
          f"  Operator token:  {token}\n"
          f"  Command line:    {shlex.join(csyncd.command('status'))}", flush=True)
    signal.pause()


def main(lab):
    registry = Registry(lab, primary=KnotPrimary)
    shop, bank, club = map(registry.child, ("shop", "bank", "club"))
    shop.request(1, 3)
    bank.request(1, 3)
    bank.zone.tamper = lambda text: text.replace("\tNS\tns3.", "\tNS\tthief.")
    club.request(1, 3, flags=0)
    registry.start()
    http = lab.localhost()
    csyncd = registry.csyncd(http={"listen": [http]})
    print(f"\nKnot serves the parent zone {registry.name} at {registry.primary.endpoint}.\n"
          f"NSD and Knot serve its signed children on loopback, port {lab.port}.")

    scan(registry, csyncd, shop, bank, club)
    csyncd.start()
    trigger(registry, f"http://{http}", shop)
    approve(registry, csyncd, club)
    heading("5. The audit log has all of it")
    show_command(csyncd, "audit")
    show_command(csyncd, "audit", "verify")
    if "--stay" in sys.argv:
        stay(registry, csyncd, f"http://{http}", club)
    print("That is all. `make demo STAY=1` leaves the lab up, with its web console.")


if __name__ == "__main__":
    for ending in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(ending, lambda *_: sys.exit())
    with tempfile.TemporaryDirectory(prefix="csyncd-demo-") as folder, Lab(folder) as demo_lab:
        main(demo_lab)
