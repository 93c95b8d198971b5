"""Where csyncd's connections come from, and what it says of a family that it cannot reach."""
import subprocess

from lab import Csyncd, Registry, verdict
from lab.forgery import behind_proxy


def sources(proxy):
    seen = set()
    proxy.script()(lambda exchange: seen.add(exchange.source))
    return seen


def test_polls_and_updates_come_from_the_addresses_given(lab):
    registry = Registry(lab)
    shop = registry.child("shop")
    polled_from = sources(behind_proxy(shop))
    primary = registry.start().proxy(registry.primary)
    updated_from = sources(primary)
    for_polls, for_updates = lab.address(), lab.address()
    csyncd = registry.csyncd(via=primary, scan={"source_address": [for_polls]})
    csyncd.configure_parent(registry.name, source_address=[for_updates])
    assert verdict(csyncd.scan()[shop.name]) == "applied"
    assert (polled_from, updated_from) == ({for_polls}, {for_updates})

    csyncd.configure(scan={"source_address": ["192.0.2.77"]})
    for command in ["scan"], ["checkconf", "--connect"]:
        assert "source-address 192.0.2.77" in csyncd.run(*command, status=1).stderr


def test_a_host_without_ipv6_is_told_at_start_and_in_the_result(lab):
    csyncd = Csyncd(lab)
    zone = csyncd.folder / "zone"
    zone.write_text("$ORIGIN example.\n$TTL 60\n@ SOA a b 1 1 1 1 1\n@ NS a.invalid.\n"
                    f"shop NS ns.shop\nns.shop AAAA 2001:db8::53\nshop DS 1 13 2 {'00' * 32}\n")
    csyncd.configure_parent("example.", source="file", zone_file=zone, policy={"mode": "observe"})

    def scan_without_a_network():
        return subprocess.run(["unshare", "--map-root-user", "--net", *csyncd.command("scan")],
                              capture_output=True, text=True)
    done = scan_without_a_network()
    assert "no IPv6 route" in done.stderr
    assert "deferred/unreachable" in done.stdout and "ipv6 = false" in done.stdout
    csyncd.configure(scan={"ipv6": False})
    assert "no IPv6 route" not in scan_without_a_network().stderr
