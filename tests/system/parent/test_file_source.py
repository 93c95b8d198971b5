"""The file source must give the inventory that named-compilezone gives, or fail where it fails."""
import json
import random

import pytest

from lab import Registry, Zone, run, verdict
from primary_driver import DS, parent_zone
from zone_files import Files

SOA = "@ 60 IN SOA ns.invalid. a.invalid. 1 2 3 4 5\n@ 60 NS ns.invalid.\n"
DAMAGE = "TYPE65535"
INCLUDED = {
    "a.inc": "  AAAA ::1\nx NS ns\n$ORIGIN deep\n$TTL 77\ny NS @\n$INCLUDE \"b b.inc\" more\n",
    "b b.inc": "z NS ns.z",
}

GOOD = {
    "case": SOA + "$origin EXAMPLE.\n$ttl 1H\nShop in nS NS1.Shop\nNS1.SHOP In aaaa 2001:DB8::A\n",
    "layout": SOA + f"""
; a comment with ( and "
shop\t  NS (  ; here too )
   ns1.shop
 )
\tNS ns2.elsewhere.;tight
   ; indented comment
  ( DS {DS[:20]} (
{DS[20:]} ))
txt TXT "a ; b ( c" "\\" )" bare\\;word
  NS(after-text)
"quoted" NS x
""",
    "origins": SOA + "$ORIGIN co\na NS @\n$ORIGIN b\n NS n\n@ NS n.\n$ORIGIN .\nc.example NS d\n",
    "order": SOA + "a IN 70 NS x\nb 80 IN NS x\nc NS x\nd CLASS1 90 TYPE2 x\n",
    "ttls": SOA + "a 1w2D3h4m5S NS x\n$TTL 2d\nb 0 NS x\nc NS x\nd 4294967295 NS x\n",
    "soa minimum": "@ SOA a b ( 1 1h 1h 1w 99 )\n NS x.\na 5 NS x\nb NS x\n",
    "names like keywords": SOA + "in NS ns\nns IN NS in\n300 NS 300\na A 127.0.0.1\nds NS a\n",
    "escapes": SOA + "a\\.b NS c\\.\nd\\032e\\ f NS \\065\\\\.\n\\$x NS \\@\n"
                     "ä NS *.x\n0/25 NS a@b\n",
    "aliases": SOA + "a CNAME b\nc DNAME elsewhere.\n",
    "outside": SOA + "other. NS x\nmyexample. A 127.0.0.1\n NS y\nin.example. NS z\n",
    "generic": SOA + "a TYPE65280 \\# 2 abcd\n TYPE999 \\# 0\n NS \\# 3 014100\n"
                     f" TYPE43 \\# 36 3039 0d02 {'ab' * 32}\nb TYPE1 \\# 4 7f 000 001\n",
    "ds": SOA + f"a NS x\n DS 1 ECDSAP256SHA256 SHA-256 {'AB' * 32}\n DS 2 8 1 {'0' * 40}\n"
                " DS 3 200 200 ff\n",
    "other types": SOA + '@ MX 1 a\n CAA 0 issue "a"\n CSYNC 1 1 NS\n HTTPS 1 . alpn="h2,h3"\n'
                         "a APL\n LOC 1 N 1 E 1m\n OPENPGPKEY AA==\n AVC a\nb NS x\n",
    "include": SOA + "h A 127.0.0.1\n$INCLUDE a.inc sub ; why\n 60 A 127.0.0.2\nafter NS x\n"
                     "$INCLUDE a.inc\n",
    "generate": SOA + f"""h A 127.0.0.1
$GENERATE 1-3 c$ NS ns$.c$
 AAAA ::1
$GENERATE 8-20/4 ns${{-8,3}}.${{0,2,x}}.${{2,0,X}}.${{0,4,o}} 70 IN A 127.0.0.$
$GENERATE 250-260/5 ${{0,7,n}}.${{0,0,N}}.${{0,4,n}}z IN 80 NS \\$$$.${{+1}}
$GENERATE 1-2 c$ DS "$ {DS[6:]}"
""",
    "saved transfer": SOA + "a NS x\n" + SOA,
}

BAD = [
    "a NS", "a", "a 60 IN", "a NS x y", "a NS (x", "a NS x)", 'a TXT "x', "a TXT", "a BOGUS x",
    "a 6x0 NS x", "a 1h30 NS x", "a 4294967296 NS x", "a 1 2 NS x", "a CH NS x", "a..b NS x",
    "a NS " + "x" * 64, "a NS " + "x." * 124 + "x", "a\\256 NS x", "a\\1 NS x", "a A 1.2.3",
    "a A ::1", "a AAAA 127.0.0.1", "a A 127.0.0.01", f"a DS {DS[:-2]}", f"a DS {DS[:-1]}",
    f"a DS 65536{DS[5:]}", "a DS 1 13 2", f"a DS {DS[:-1]}g", "a A \\# 3 000000", "a A \\# 4 00",
    "a NS \\# 2 c000", "a TYPE2x y", "a TYPE65536 \\# 0", "a ANY \\# 0", "$ORIGIN", "$ORIGIN a b",
    "$TTL x", "$BOGUS 1", "$INCLUDE gone", "$INCLUDE", "$GENERATE 2-1 a$ NS x",
    "$GENERATE 1-2/0 a$ NS x", "$GENERATE 1-2 a${0,1,q} NS x", "$GENERATE 255-256 a A 1.1.1.$",
    "sub SOA a b 1 2 3 4 5", "@ SOA a b 2 2 3 4 5", "a RRSIG NS 13 2 60",
]


@pytest.fixture(scope="module")
def files(module_lab):
    return Files(module_lab, included=INCLUDED)


@pytest.mark.parametrize("case", GOOD)
def test_same_inventory_however_it_is_saved(files, case):
    text = GOOD[case]
    expected = files.binds(text)
    assert len(expected) > 1
    assert files.inventory(text) == expected
    assert files.inventory("\ufeff" + text.replace("\n", " \r\n").rstrip()) == expected


@pytest.mark.parametrize("line", BAD, ids=lambda line: line[:24])
def test_what_bind_refuses_is_refused_at_its_line(files, line):
    text = f"{SOA}; comment\n\n{line}"
    with pytest.raises(RuntimeError):
        files.binds(text + "\n")
    reply = files.ours(text)
    assert reply.status == "failed" and reply.error.startswith(f"{files.path}:5: ")


@pytest.mark.parametrize("line", [
    "a NS", "a NS x y", "a NS x..y", "a A 192.0.2.010", "a AAAA 127.0.0.1", "a DS 1 13 2",
    f"a DS {DS[:-2]}", f"a DS {DS[:-1]}", f"a DS ( {DS[:20]}\n{DS[22:]} )", "a A \\# 3 000000",
    "a CNAME", "a TXT", "$GENERATE 256-256 a A 1.1.1.$"], ids=lambda line: line[:24])
def test_bad_data_is_blamed_on_its_owner_alone(files, line):
    reply = files.ours(f"{SOA}{line}\nb NS x\nother. A bad\n")
    assert reply.status == "done", reply.error
    assert {(name, rtype) for name, rtype, _ in reply.added} == {
        ("example.", "NS"), ("a.example.", DAMAGE), ("b.example.", "NS")}


@pytest.mark.parametrize("line", [
    "a NS x b NS y", "a A 1.2.3.4b 60 NS y", "a NS ( x\nb NS ( y ) )", "a A 1.2.3.4$ORIGIN co",
    " ns A 1.2.3.4", " shop NS x", "NS x", "a 6x0 NS x", "a..b NS x", "@ NS x..y", "co DNAME",
    'a NS "x'])
def test_damage_that_could_hide_other_records_rejects_the_file(files, line):
    reply = files.ours(f"{SOA}{line}\nc NS x\n")
    assert reply.status == "failed" and reply.error.startswith(f"{files.path}:3: ")


def test_bad_rows_leave_the_other_children_in_work(lab):
    registry = Registry(lab)
    typo, flood, shop = children = [registry.child(name) for name in ("typo", "flood", "shop")]
    for child in children:
        child.request(1, 3)
    registry.start()
    path, whole = lab.folder("export") / "zone", registry.zone.text()
    csyncd = registry.csyncd().configure_parent("example.", source="file", zone_file=path)
    path.write_text(whole + f"ns1.{typo.name} 60 A 192.0.2.010\n"
                    "$GENERATE 1-30 junk$.example. 60 A x\n"
                    f"$GENERATE 1-4200 ns1.{flood.name} 60 AAAA ::ffff:7f01:${{0,0,x}}\n")

    done = csyncd.run("scan", "--json")

    results = {result["child"]: result for result in map(json.loads, done.stdout.splitlines())}
    assert [verdict(results[child.name]) for child in children] == [
        "skipped/parent-data", "skipped/parent-data", "applied"]
    cause = f'zone:{whole.count(chr(10)) + 1}: "192.0.2.010" is not an IPv4 address'
    assert cause in results[typo.name]["detail"] and cause in done.stderr
    assert done.stderr.count("junk") == 9 and "21 more" in done.stderr
    path.write_text(whole)
    assert set(map(verdict, csyncd.scan(typo.name, flood.name).values())) == {"applied"}


@pytest.mark.parametrize("signer, denial",
                         [("ldns", "nsec"), ("bind", "opt-out"), ("knot", "nsec3")])
def test_signed_zones_in_each_style(files, signer, denial):
    zone = parent_zone(children=20).copy(signer=signer, denial=denial, keys=Zone(".").keys)
    expected = files.binds(zone.text())
    assert len(expected) == 1 + 20 * 6
    assert files.inventory(zone.text()) == expected
    files.path.write_text(zone.text())
    folded = run("named-compilezone", "-q", "-i", "none", "-s", "relative", "-o", "-", zone.name,
                 files.path)
    assert "(" in folded and files.inventory(folded) == expected


@pytest.mark.parametrize("zone", ["example.", ".", "2.0.192.in-addr.arpa."])
def test_random_spellings(lab, zone):
    chance = random.Random(zone)
    pick = chance.choice
    lines = [SOA, "ns.invalid. A 127.0.0.1"]
    for number in range(1500):
        if chance.random() < 0.05:
            lines.append(pick([f"$ORIGIN {zone}\n$ORIGIN o{number}", f"$ORIGIN {zone}",
                               f"$TTL {number}m", "", " ; (", f"$GENERATE 1-2 g$-{number} NS h$"]))
        owner = pick([f"c{number}", f"C{number}.Sub", f"\\099{number}", f"c\\.{number}"])
        sets = [["NS", pick(["@", "ns", "ns.other."])], ["A", "127.0.0.1"], ["DS", *DS.split()],
                ["TXT", '"; ("'], ["AAAA", "0:0::A"]]
        for position, words in enumerate([sets[0], *chance.sample(sets[1:], chance.randrange(4))]):
            heading = chance.sample([pick(["IN", "in"]), pick(["5", "1h1s"])], chance.randrange(3))
            words = heading + words
            fold = chance.randrange(len(words) * 2)
            if fold < len(words):
                words = [*words[:fold], pick(["(", "(\n", "( ;)\n"]), *words[fold:], "\n)"]
            lines.append(pick([" ", "\t", "  "]).join(["" if position else owner, *words]))
    files = Files(lab, zone)
    text = "\n".join(lines) + "\n"
    expected = files.binds(text)
    assert len(expected) > 2500 and files.inventory(text) == expected
