"""What holders, registrars, providers and the operator do. Each step draws its own particulars."""
from lab import Key

from .resolution import Resolution
from .world import (ALL_TYPES, CHILDREN, HIDDEN, HOSTING, IPV6, PROVIDERS, RESELLER, Copy, Csync,
                    data, ds_record, hosts_at, referral, within, zone_of)

ED25519 = 15
WEIGHTS = {}


def step(weight):
    def register(function):
        WEIGHTS[function.__name__] = weight
        return function
    return register


class Steps:
    def __init__(self, world, rng, log):
        self.world, self.rng, self.log = world, rng, log
        self.driver = None
        self.with_hidden_primary = set()

    def populate(self):
        everywhere = [hosts_at(provider, HOSTING)[0] for provider in PROVIDERS]
        start = {HOSTING: everywhere, RESELLER: hosts_at("a", "hen.example."),
                 "hen.example.": hosts_at("a", "hen.example."),
                 "egg.example.": hosts_at("a", "hen.example."),
                 "shop.example.": hosts_at("b", "shop.example."),
                 "farm.other.": hosts_at("b", HOSTING) + hosts_at("c", HOSTING)[:1],
                 "guest.other.": hosts_at("c", "guest.other.")}
        for zone, hosts in start.items():
            self._register(zone, hosts, Key(ED25519), spare_hosts=True)
        self._export()

    def registered(self):
        return [child for child in CHILDREN if self.world.delegation(child)]

    # Holders

    def publish_everywhere(self, child, csync):
        hosts = hosts_at(self.rng.choice(PROVIDERS), HOSTING)
        self._publish(child, list(self.world.providers),
                      self._zone_records(child, hosts, spare_hosts=True), csync)

    @step(10)
    def request(self, child, hosts=None):
        """The present providers get the request. The new ones get the zone, and maybe a CSYNC."""
        hosts = hosts or self._choose_hosts(child)
        records, csync = self._zone_records(child, hosts), self._choose_csync()
        present = self._present_providers(child)
        if self._chance(0.1):
            present = present[:1]
        new = [] if self._chance(0.1) else sorted({host[0] for host in hosts} - set(present))
        self._publish(child, present, records, csync)
        self._publish(child, new, records, self.rng.choice([csync, None, self._choose_csync()]))

    @step(2)
    def renumber(self, child):
        """Hosts keep their names, and one gets another address."""
        copy = Resolution(self.world).reach(child)
        hosts = [h for h in data(self.world.delegation(child), child, "NS") if zone_of(h) == child]
        if copy and hosts:
            host, provider = self.rng.choice(hosts), self.rng.choice(PROVIDERS)
            records = {record for record in copy.records if record[0] != host}
            records.add((host, "A", self.rng.choice(self.world.providers[provider].addresses)))
            types = self.rng.choice([ALL_TYPES, ALL_TYPES - {"NS"}, frozenset({"A"})])
            self.log(f"  {host} moves to {provider}")
            self._publish(child, sorted({*self._present_providers(child), provider}),
                          frozenset(records), Csync(types))

    @step(3)
    def withdraw(self, child):
        providers = self._present_providers(child)
        self._amend(child, providers[:1] if self._chance(0.2) else providers, csync=None)

    @step(2)
    def renew_by_record(self, child):
        self._amend(child, self._present_providers(child), csync=self._choose_csync())

    @step(2)
    def raise_serial(self, child):
        self._amend(child, self._present_providers(child))

    @step(2)
    def roll_key(self, child):
        """The old DS records go at once or with a later roll. Former providers may miss it."""
        old = {record for record in self.world.delegation(child) if record[1] == "DS"}
        if self._chance(0.5):
            old.discard(ds_record(child, self.world.keys[child]))
        key = self.world.keys[child] = Key(ED25519)
        self.log(f"  {child} gets a new DS record and loses {len(old)}")
        self.world.parent(child).change({ds_record(child, key)}, old)
        self._amend(child, self._present_providers(child) if self._chance(0.3) else
                    list(self.world.providers), key=key)

    # Registrars

    @step(5)
    def edit(self, child):
        """Providers that have a copy from earlier days mostly keep it as it is."""
        hosts = self._choose_hosts(child)
        if self._chance(0.25):
            hosts = sorted({*data(self.world.delegation(child), child, "NS"), hosts[0]})
        records = self._zone_records(child, hosts)
        self._publish(child, [name for name in sorted({host[0] for host in hosts})
                              if child not in self.world.providers[name].copies
                              or self._chance(0.2)], records, None)
        self._set_referral(child, referral(records, child))

    @step(4)
    def edit_back(self, child):
        if earlier := self._earlier_referrals(child):
            self._set_referral(child, earlier[-1])

    @step(1)
    def leave_cname(self, child):
        parent, provider = self.world.parent(child), self.rng.choice(PROVIDERS)
        hosts = hosts_at(provider, child)
        if not any(name in hosts for name, _, _ in parent.records):
            self.log(f"  the parent gets CNAMEs at {' '.join(hosts)}")
            parent.change({(host, "CNAME", "gone.invalid.") for host in hosts})
            self.request(child, hosts)

    @step(1)
    def delete(self, child):
        self.log(f"  {child} is deleted")
        self.world.parent(child).change(remove=self.world.delegation(child))
        self.with_hidden_primary.discard(child)

    @step(2)
    def change_holder(self, child):
        """A stranger may choose the same servers, and a provider may sign with the same key."""
        hosts = data(self.world.delegation(child), child, "NS")
        self.delete(child)
        if self._chance(0.5):
            self._export()
            self.sweep(child)
        self.register(child, hosts if self._chance(0.7) else None)

    def register(self, child, hosts=None):
        same_key = self._chance(0.4)
        self.log(f"  {child} is registered, with {'the same' if same_key else 'a new'} key")
        self._register(child, hosts or self._choose_hosts(child),
                       self.world.keys[child] if same_key else Key(ED25519))

    @step(5)
    def export(self, _):
        self._export()

    # Providers and the resolver

    @step(1)
    def die(self, child):
        self._set_alive(self.rng.choice(self._present_providers(child) or PROVIDERS), False)

    @step(3)
    def recover(self, _):
        for name, provider in self.world.providers.items():
            provider.denies_aaaa = False
            self._set_alive(name, True)
        self.world.failing_lookups.clear()

    @step(1)
    def drop_zone(self, child):
        name = self.rng.choice(PROVIDERS)
        self.log(f"  {name} drops {child}")
        self.world.providers[name].copies.pop(child, None)

    @step(1)
    def fail_lookups(self, child):
        zone = self.rng.choice([HOSTING, child])
        self.log(f"  look-ups fail under {zone}")
        self.world.failing_lookups.add(zone)

    @step(2)
    def wait(self, _):
        self.pass_hours(self.rng.choice([7, 25, 25, 200]))

    def pass_hours(self, hours):
        self.log(f"  {hours} hours pass")
        self.world.hours += hours

    # The operator

    def scan_named(self, child):
        self.log(f"  scan {child}")
        self.driver.scan(child)

    def scan_all_named(self, _, **interruptions):
        self.log("  scan, naming all")
        return self.driver.scan(*self.registered(), **interruptions)

    def sweep(self, _):
        full = self._chance(0.15)
        self.log("  sweep" + ", with --full" * full)
        self.driver.scan(full=full)

    @step(4)
    def approve(self, _):
        self._decide(True)

    @step(1)
    def reject(self, _):
        self._decide(False)

    @step(1)
    def lock(self, child):
        self.log(f"  lock {child}")
        self.driver.lock(child, True)

    @step(3)
    def unlock(self, _):
        for child in sorted(self.driver.oracle.locked):
            self.log(f"  unlock {child}")
            self.driver.lock(child, False)

    @step(4)
    def revert(self, child):
        entries = self.driver.oracle.entries
        latest = {entries[entry][0].child: entry for entry in sorted(entries)}
        if latest:
            entry = latest.get(child) or self.rng.choice(sorted(entries))
            self.log(f"  revert {entry}, of {entries[entry][0].child}")
            self.driver.revert(entry)

    @step(1)
    def set_hidden_primary(self, child):
        wanted = child not in self.with_hidden_primary
        if wanted and (copy := Resolution(self.world).reach(child)):
            self._publish(child, [HIDDEN], copy.records, copy.csync)
        self.log(f"  {child} {'gets a' if wanted else 'loses its'} hidden primary")
        self.with_hidden_primary ^= {child}
        self.driver.set_hidden_primary(child, wanted)

    @step(1)
    def create_token(self, child):
        self.log(f"  {child} gets a token")
        self.driver.create_token(child)

    def _chance(self, probability):
        return self.rng.random() < probability

    def _decide(self, approve):
        if self.driver.pending:
            pending_id = self.rng.choice(sorted(self.driver.pending)[-2:])
            self.log(f"  {'approve' if approve else 'reject'} {pending_id}, "
                     f"of {self.driver.pending[pending_id]}")
            self.driver.decide(pending_id, approve)

    def _export(self):
        for parent in self.world.configured:
            if parent.file and parent.exported != parent.serial:
                self.log(f"  {parent.name} is exported")
                parent.export()

    def _set_alive(self, name, alive):
        if self.world.providers[name].alive != alive:
            self.log(f"  {name} {'returns' if alive else 'dies'}")
            self.world.providers[name].alive = alive

    def _choose_csync(self):
        types = self.rng.choice([ALL_TYPES] * 5 + [ALL_TYPES - {"AAAA"}] * 2 + [frozenset({"NS"})])
        return Csync(types, self._chance(0.8), self.world.tick() if self._chance(0.2) else None)

    def _choose_hosts(self, child):
        earlier = self._earlier_referrals(child)
        if earlier and self._chance(0.3):
            return data(self.rng.choice(earlier[-2:]), child, "NS")
        zones = [child] * 8 + [HOSTING] * 4 + [RESELLER, *CHILDREN]
        first, second = (hosts_at(self.rng.choice(PROVIDERS), self.rng.choice(zones))
                         for _ in range(2))
        return sorted([first[0], second[1]]) if self._chance(0.3) else first

    def _earlier_referrals(self, child):
        referrals = [referral(v.records, child) for v in self.world.parent(child).versions]
        return [records for records in referrals if records and records != referrals[-1]]

    def _present_providers(self, child):
        now = Resolution(self.world)
        names = {self.world.provider_at(address) for host in data(now.records, child, "NS")
                 for address in now.glue(host) + now.look_up(host)}
        return sorted(names) + [HIDDEN] * (child in self.with_hidden_primary)

    def _zone_records(self, zone, hosts, spare_hosts=None):
        """Spare hosts are there for other zones to use."""
        own = {host for host in hosts if zone_of(host) == zone}
        if self._chance(0.8) if spare_hosts is None else spare_hosts:
            own |= {host for provider in PROVIDERS for host in hosts_at(provider, zone)}
        with_ipv6 = self._chance(0.7) and zone in CHILDREN
        return frozenset({(zone, "NS", host) for host in hosts}
                         | {(host, "A", self.world.customary_address(host)) for host in own}
                         | {(host, "AAAA", IPV6) for host in own if with_ipv6 and host[1] == "1"})

    def _publish(self, zone, providers, records, csync):
        if providers:
            self.log(f"  {zone} at {' '.join(providers)}: NS {' '.join(data(records, zone, 'NS'))}"
                     f", {len(records)} records, CSYNC {csync}")
        for name in providers:
            self.world.providers[name].copies[zone] = Copy(zone, self.world.keys[zone],
                                                           self.world.tick(), records, csync)

    def _amend(self, zone, providers, **changes):
        for name in providers:
            copies = self.world.providers[name].copies
            if zone in copies:
                copies[zone] = copies[zone]._replace(serial=self.world.tick(), **changes)
                self.log(f"  {zone} at {name}: a new serial{', the new key' * ('key' in changes)}"
                         f", CSYNC {copies[zone].csync}")

    def _register(self, zone, hosts, key, spare_hosts=None):
        self.world.keys[zone] = key
        records = self._zone_records(zone, hosts, spare_hosts)
        self._publish(zone, sorted({host[0] for host in hosts}), records, None)
        self.world.parent(zone).change(referral(records, zone) | {ds_record(zone, key)})

    def _move(self, child, hosts):
        records = self._zone_records(child, hosts)
        self._publish(child, sorted({host[0] for host in hosts}), records, None)
        self._set_referral(child, referral(records, child))
        self._export()

    def _set_referral(self, child, wanted):
        """Glue stays while another delegation names its host."""
        parent = self.world.parent(child)
        owners = {name for name, _, _ in wanted}
        shared = {host for zone, rtype, host in parent.records if rtype == "NS" and zone != child}
        self.log(f"  the registrar sets {child} to {' '.join(data(wanted, child, 'NS'))}, "
                 f"{len(wanted)} records")
        parent.change(wanted, {record for record in within(parent.records, child)
                               if record[1] != "DS" and (record[0] in owners or (
                                   record[1] != "CNAME" and record[0] not in shared))})
