"""The epp backend against what real registries do: accounts, limits, and updates gone wrong."""
import pytest
from lab import Key, Registry, built, run, verdict
from lab.zone import record
from parents import EppAttributes, EppObjects
from parents.base import data_of, secret_file
from parents.epp_registry import SPONSOR, Refusal
from parents.epp_scripts import always, at_step, outage_from_step, put_off, refuse
from parents.epp_server import Command, response

SHOP, MOVE, APEX = "shop.example.", "move.example.", "apex.example."
CAFES = [f"cafe{number}.example." for number in range(4)]
NS1, NS2, NS3 = (f"ns{number}.shop.example" for number in (1, 2, 3))
REFUSED = "failed/parent-refused"


@pytest.fixture(scope="module")
def registry(module_lab):
    registry = Registry(module_lab, primary=EppObjects)
    registry.child(SHOP).request(3, ns1=registry.address(5))
    registry.child(MOVE).request(3, 4)
    registry.child(APEX).request(1, **{"@": registry.address(3)})
    for name in CAFES:
        registry.child(name).request(1, 3)
    registry.start()
    registry.records = registry.primary.records()
    registry.models = {"objects": registry.primary,
                       "attributes": EppAttributes(module_lab, registry.zone).start()}
    return registry


@pytest.fixture
def epp(request, registry):
    parent = registry.models[getattr(request, "param", "objects")]
    parent.forget()
    parent.load(registry.records)
    return parent


both_models = pytest.mark.parametrize("epp", ["objects", "attributes"], indirect=True)
NO_DEFAULT = {"epp-user": None, "epp-password-file": None}


def poll(csyncd, child=SHOP, *options):
    return csyncd.scan(*options, child, status=None)[child]


def verdicts(csyncd, *children):
    return {verdict(result) for result in csyncd.scan(*children, status=None).values()}


def logins(epp):
    return [command.text("epp:clID") for command in epp.commands if command.kind == "login"]


def hand_over(epp, child, registrar):
    for name, found in (*epp.objects.domains.items(), *epp.objects.hosts.items()):
        if f".{name}.".endswith(f".{child}"):
            found.sponsor = registrar


def accounts(epp, *registrars):
    return {title: section for name in registrars for title, section in epp.account(name).items()}


def test_transaction_ids_never_repeat(registry, epp):
    epp.habits.unique_transactions = True
    csyncd = epp.csyncd(registry)
    assert [verdict(poll(csyncd, child)) for child in (SHOP, MOVE)] == ["applied"] * 2
    assert len({command.transaction for command in epp.commands}) == len(epp.commands)


@pytest.mark.parametrize("hides", [False, True])
@pytest.mark.parametrize("default", [{}, NO_DEFAULT], ids=["default", "no-default"])
def test_each_domain_is_changed_by_its_sponsor_in_few_sessions(registry, epp, hides, default):
    epp.habits.hides_domains, epp.habits.max_sessions = hides, 2
    for child, registrar in zip(CAFES, "abca"):
        hand_over(epp, child, f"reg-{registrar}")
    csyncd = epp.csyncd(registry, epp_max_sessions=2, **default, **accounts(epp, "reg-a", "reg-b"),
                        **epp.account("Registrar C", user="reg-c"))
    assert verdicts(csyncd, *CAFES) == {"applied"}
    assert not epp.server.sessions


def test_only_the_sessions_that_are_needed_are_opened(registry, epp):
    hand_over(epp, SHOP, "reg-b")
    assert verdict(poll(epp.csyncd(registry, **accounts(epp, "reg-a", "reg-b")))) == "applied"
    assert logins(epp) == [SPONSOR, "reg-b"]


@pytest.mark.parametrize("registrar, sponsor, hides, default, users, words", [
    ("REGISTRAR c", "reg-c", True, {}, ["reg-c"], "read"),
    ("reg-c", "reg-c", True, {}, ["reg-c"], "read"),
    ("stranger", SPONSOR, True, {}, [SPONSOR], "read"),
    ("reg-a", "reg-c", False, {}, ["reg-a", "reg-c"], "read"),
    ("reg-a", "reg-c", True, {}, ["reg-a"], "no usable EPP account"),
    ("stranger", "stranger", True, {}, [SPONSOR], '"stranger" has no epp-account'),
    ("stranger", "stranger", True, NO_DEFAULT, [], '"stranger" has no epp-account')])
def test_a_known_registrar_needs_no_search(registry, epp, registrar, sponsor, hides, default, users,
                                           words):
    epp.habits.hides_domains = hides
    hand_over(epp, SHOP, sponsor)
    csyncd = epp.csyncd(registry, **default, **accounts(epp, "reg-a"),
                        **epp.account("Registrar C", user="reg-c"))
    output = run(built("tools/epp_driver"), csyncd.config, SHOP, registrar).strip()
    assert output == words if words == "read" else words in output
    assert logins(epp) == users


def test_the_default_account_may_have_rights_over_all(registry, epp):
    epp.habits.superuser = SPONSOR
    hand_over(epp, SHOP, "stranger")
    csyncd = epp.csyncd(registry, **accounts(epp, "reg-a"))
    assert "only its sponsor" in csyncd.run("scan", "--dry-run", SHOP).stderr
    assert verdict(poll(csyncd)) == "applied"


@pytest.mark.parametrize("hides, default, words", [
    (True, {}, "(2 of 2)"), (False, {}, '"stranger"'), (False, NO_DEFAULT, '"stranger"')])
def test_a_domain_without_a_usable_account(registry, epp, hides, default, words):
    epp.habits.hides_domains = hides
    hand_over(epp, SHOP, "stranger")
    result = poll(epp.csyncd(registry, **default, **accounts(epp, "reg-a")))
    assert verdict(result) == REFUSED
    assert "no usable EPP account" in result["detail"] and words in result["detail"]
    assert epp.records() == registry.records


def test_the_search_for_a_sponsor_is_bounded_and_goes_on_next_time(registry, epp):
    epp.habits.hides_domains = True
    for child in (SHOP, MOVE):
        hand_over(epp, child, "reg-19")
    csyncd = epp.csyncd(registry, **accounts(epp, *(f"reg-{number}" for number in range(20))))
    results = sorted(csyncd.scan(SHOP, MOVE, status=1).values(), key=verdict)
    assert list(map(verdict, results)) == ["applied", REFUSED]
    assert "(16 of 21)" in results[1]["detail"]


def test_a_wrong_password_holds_up_no_other_registrar(registry, epp):
    epp.habits.hides_domains = True
    for child in CAFES:
        hand_over(epp, child, "reg-b")
    csyncd = epp.csyncd(registry, **accounts(epp, "reg-a", "reg-b"))
    epp.passwords["reg-a"] = "another"
    assert verdicts(csyncd, *CAFES) == {"applied"}
    assert logins(epp).count("reg-a") == 1
    assert "login as reg-a: 2200" in csyncd.run("checkconf", "--connect", status=1).stderr


def test_an_account_has_its_own_certificate(registry, epp):
    hand_over(epp, SHOP, "reg-a")
    own = epp.account("reg-a", client_cert_file=epp.authority.issue("reg-a.test"))
    names = {}
    epp.script = always("login", lambda session, command: names.update(
        {command.text("epp:clID"): session.request.getpeercert()["subjectAltName"][0][1]}))
    assert verdict(poll(epp.csyncd(registry, **own))) == "applied"
    assert names == {SPONSOR: "csyncd.test", "reg-a": "reg-a.test"}


def test_a_dry_run_asks_the_registry(registry, epp):
    epp.habits.hides_domains = True
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd, SHOP, "--dry-run")) == "would-apply"
    epp.objects.hosts[NS1].statuses.add("serverUpdateProhibited")
    assert verdict(poll(csyncd, SHOP, "--dry-run")) == "skipped/locked"

    hand_over(epp, "example.", "stranger")
    result = poll(csyncd, SHOP, "--dry-run")
    assert verdict(result) == REFUSED and "no usable EPP account" in result["detail"]
    assert not epp.steps()


def test_2502_makes_a_pause(registry, epp):
    epp.habits.max_commands = 1, 3600
    results = epp.csyncd(registry).scan(*CAFES, status=1).values()
    assert set(map(verdict, results)) == {"failed/parent-unreachable"}
    assert all("epp-max-commands-per-minute" in result["detail"] for result in results)
    assert len(logins(epp)) == 1


def test_2502_in_place_of_a_greeting(registry, epp, monkeypatch):
    def greeting(session):
        greeted.append(session)
        return response(Command("hello", "", None, ""), 2502)

    greeted = []
    monkeypatch.setattr(epp.server.RequestHandlerClass, "greeting", greeting)
    assert verdicts(epp.csyncd(registry), *CAFES) == {"failed/parent-unreachable"}
    assert len(greeted) == 1


def test_commands_keep_to_their_limit(registry, epp):
    epp.habits.max_commands = 5, 0.1
    assert verdicts(epp.csyncd(registry, epp_max_commands_per_minute=2400), SHOP) == {"applied"}
    assert len(logins(epp)) == 1 and len(epp.commands) > 10


@pytest.mark.parametrize("life", [1, 4])
def test_an_expired_session_that_answers_2201(registry, epp, life):
    epp.habits.session_life = life
    assert verdicts(epp.csyncd(registry), SHOP, MOVE) == {"applied"}


def test_a_2201_that_is_meant_costs_no_login_for_each_child(registry, epp):
    epp.habits.hides_domains = True
    for child in CAFES:
        hand_over(epp, child, "stranger")
    assert verdicts(epp.csyncd(registry), SHOP, *CAFES) == {"applied", REFUSED}
    assert len(logins(epp)) <= 2


@both_models
def test_a_misleading_greeting_is_overridden(registry, epp):
    epp.habits.misleading_greeting = True
    model = "objects" if epp.host_objects else "attributes"
    result = poll(epp.csyncd(registry))
    assert verdict(result) == REFUSED and f'epp-hosts = "{model}"' in result["detail"]
    assert verdict(poll(epp.csyncd(registry, epp_hosts=model))) == "applied"


def test_a_long_password_goes_by_login_security(registry, epp, monkeypatch):
    monkeypatch.setitem(epp.passwords, SPONSOR, "<seventeen chars>")
    file = secret_file(epp.folder / "long.password", epp.passwords[SPONSOR])
    epp.habits.login_security = True
    assert verdict(poll(epp.csyncd(registry, epp_password_file=file))) == "applied"

    epp.habits.login_security = False
    monkeypatch.setattr(epp, "validate", lambda frame: None)  # The schema has the same limit.
    assert "without loginSec" in poll(epp.csyncd(registry, epp_password_file=file), MOVE)["detail"]


@pytest.mark.parametrize("banned, expected", [((), "applied"), ((NS3,), REFUSED)])
def test_a_host_is_renumbered_in_one_update(registry, epp, banned, expected):
    epp.habits.one_address_per_family, epp.objects.banned = True, banned
    assert verdict(poll(epp.csyncd(registry))) == expected
    child = registry.children[SHOP]
    assert epp.delegation(SHOP) == (registry.initial(child) if banned else child.wanted())
    assert all(len(data_of(zone, f"{NS1}.", "A")) == 1 for zone in epp.zones)


def test_a_host_named_like_its_domain_is_refused(registry, epp):
    epp.habits.refuses_apex_hosts = True
    result = poll(epp.csyncd(registry), APEX)
    assert verdict(result) == REFUSED and "named like its domain" in result["detail"]
    assert epp.records() == registry.records


def parent_has(csyncd, child):
    entry = csyncd.audit(child)[-1]
    return {record(item["name"], item["type"], item["data"]) for item in entry["parent_has"]}


@both_models
@pytest.mark.parametrize("keys", [False, True])
def test_a_registry_that_drops_the_ds_set_is_stopped(registry, epp, keys):
    epp.habits.drops_ds = True
    for child in CAFES if keys else ():
        key = registry.children[child].zone.keys[0]
        epp.objects.domains[child[:-1]].keys = [key.dnskey.to_text()]
    csyncd = epp.csyncd(registry)
    results = csyncd.scan(*CAFES, status=1)

    (harmed,) = [child for child in CAFES if not data_of(epp.records(), child, "DS")]
    assert verdict(results[harmed]) == REFUSED and "lost DS" in results[harmed]["detail"]
    assert parent_has(csyncd, harmed) == epp.delegation(harmed)
    assert "applied" not in map(verdict, results.values())


def test_lost_ds_records_outweigh_a_change_that_was_undone(registry, epp):
    epp.habits.drops_ds = True
    epp.script = at_step(3, refuse(2306))
    assert "lost DS" in poll(epp.csyncd(registry))["detail"]


@pytest.mark.parametrize("rolled", [False, True])
def test_the_ds_set_after_a_pending_update(registry, epp, rolled):
    epp.habits.drops_ds = True
    epp.script = always("domain:update", put_off)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd, MOVE)) == "deferred/parent-pending"
    domain = epp.objects.domains[MOVE[:-1]]
    domain.statuses.clear()
    epp.waiting()
    domain.ds = [Key().ds(MOVE)] * rolled
    assert verdict(poll(csyncd, MOVE)) == ("applied" if rolled else REFUSED)


def hang_up_on_refusal(session, command):
    try:
        return session.carry_out(command)
    except Refusal:
        raise EOFError from None


@both_models
@pytest.mark.parametrize("script", [None, always("domain:update", hang_up_on_refusal)],
                         ids=["refusal", "hang-up"])
@pytest.mark.parametrize("child", [SHOP, MOVE])
def test_an_update_that_fails_after_its_rem_is_undone(registry, epp, child, script):
    epp.habits.stores_rem_first, epp.objects.banned = True, (f"ns3.{child[:-1]}",)
    epp.script = script
    hosts = set(epp.objects.hosts)
    csyncd = epp.csyncd(registry)
    result = poll(csyncd, child)
    assert epp.records() == registry.records and set(epp.objects.hosts) == hosts
    assert verdict(result) == REFUSED and "a part, which was undone" in result["detail"]
    assert parent_has(csyncd, child) == epp.delegation(child)


def test_a_part_that_cannot_be_undone_is_audited(registry, epp):
    epp.habits.stores_rem_first, epp.objects.banned = True, (NS2, NS3)
    csyncd = epp.csyncd(registry)
    result = poll(csyncd)
    assert verdict(result) == REFUSED and "undoing it failed" in result["detail"]
    assert parent_has(csyncd, SHOP) == epp.delegation(SHOP)
    assert data_of(epp.records(), SHOP, "NS") == [f"{NS1}."]


@both_models
def test_the_next_run_restores_a_domain_left_without_name_servers(registry, epp):
    epp.habits.stores_rem_first, epp.objects.banned = True, ("ns3.move.example",)
    outage_from_step(epp, 2 if epp.host_objects else 0, hang_up_on_refusal)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd, MOVE)) == "failed/parent-unreachable"
    assert not data_of(epp.records(), MOVE, "NS")
    epp.script = None
    assert verdict(poll(csyncd, MOVE)) == REFUSED
    assert epp.records() == registry.records


@both_models
@pytest.mark.parametrize("part", ["add", "rem"])
def test_an_update_that_is_accepted_and_made_in_part_is_undone(registry, epp, part):
    def ignore_it_once(session, command):
        epp.script = None
        command.element.remove(command.all(f"domain:{part}")[0])

    epp.script = always("domain:update", ignore_it_once)
    result = poll(epp.csyncd(registry), MOVE)
    assert epp.records() == registry.records
    assert verdict(result) == REFUSED and "a part, which was undone" in result["detail"]


def test_an_address_that_the_registry_never_removes(registry, epp):
    old = registry.address(1)
    epp.script = always("host:update", lambda session, command: (
        old in command.addresses("host:rem/host:addr") and response(command, 1000)))
    assert verdict(poll(epp.csyncd(registry))) == REFUSED
    assert epp.records() == registry.records


def test_a_registrars_edit_that_fails_the_update_is_not_taken_for_a_part(registry, epp):
    def add_the_same_host(session, command):
        epp.script = None
        epp.objects.update_domain("move.example", {"ns3.move.example": set()}, {})

    epp.script = always("domain:update", add_the_same_host)
    poll(epp.csyncd(registry), MOVE)
    assert all("ns3.move.example." in data_of(zone, MOVE, "NS") for zone in epp.zones[2:])


@both_models
def test_an_update_that_was_turned_down_needs_a_new_poll(registry, epp):
    epp.script = always("domain:update", put_off)
    csyncd = epp.csyncd(registry)
    assert verdict(poll(csyncd)) == "deferred/parent-pending"

    epp.objects.domains["shop.example"].statuses.clear()
    epp.script = None
    csyncd.configure_parent("example.", policy={"approval": "always"})
    assert verdict(poll(csyncd)) == "pending/approval-required"
    assert epp.steps().count("domain:update shop.example") == 1
    assert epp.records() == registry.records


def test_the_daemon_goes_on_after_each_pending_host_update(registry, epp):
    def approve_the_last_one():
        if statuses := epp.objects.hosts[NS1].statuses:
            statuses.clear()
            epp.waiting()

    def script(session, command):
        if command.kind == "host:update":
            return put_off(session, command)
        reply = session.carry_out(command)
        if command.name == NS1:
            approve_the_last_one()
        return reply

    child = registry.children[SHOP]
    epp.load({item for item in registry.records if item[0].endswith(SHOP)})
    epp.script = script
    csyncd = epp.csyncd(registry).configure(scan={"retry": "100ms"})
    csyncd.start().wait_for(lambda: NS2 not in epp.objects.hosts, "the last step")
    csyncd.stop()
    assert epp.delegation(SHOP) == child.wanted()
    assert epp.steps().count(f"host:update {NS1}") == 2


def test_checkconf_asks_the_registry(registry, epp):
    epp.habits.hides_domains = True
    hand_over(epp, "example.", "stranger")
    done = epp.csyncd(registry).run("checkconf", "--connect", status=1)
    assert "no usable EPP account" in done.stderr
