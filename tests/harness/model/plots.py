"""Runs of steps that chance alone would seldom put together. They expect nothing."""
from .steps import Steps, step
from .world import HIDDEN, HOSTING, PROVIDERS, RESELLER, Csync, above, hosts_at

UNREGISTERED = "lapsed.example."


class Plots(Steps):
    @step(2)
    def request_loop(self, child):
        """Two children ask for hosts under each other."""
        other = self.rng.choice([zone for zone in self.registered() if zone != child] or [child])
        for asker, zone in (child, other), (other, child):
            self._ask_to_move(asker, Csync(), zone)
            if self._chance(0.3):
                self.scan_named(asker)
        self.scan_all_named(child)

    @step(1)
    def request_hosts_of_dependant(self, child):
        """A neighbour has a host under the child, and another that may be of no use."""
        others = [zone for zone in self.registered() if zone != child]
        if others:
            other, provider = self.rng.choice(others), self.rng.choice(PROVIDERS)
            spare = self.rng.choice([HOSTING, RESELLER, UNREGISTERED, self.rng.choice(others)])
            self._move(other, [hosts_at(provider, child)[0], hosts_at(provider, spare)[1]])
            self.request(child, hosts_at(self.rng.choice(PROVIDERS), other))

    @step(3)
    def request_hosts_just_left(self, child):
        """One child moves away from its own hosts, and another asks for them."""
        left, hosts = (hosts_at(self.rng.choice(PROVIDERS), zone) for zone in (child, HOSTING))
        self._move(child, left)
        self.scan_named(child)
        self._publish(child, sorted({*self._present_providers(child), hosts[0][0]}),
                      self._zone_records(child, hosts, spare_hosts=False), Csync())
        self.scan_named(child)
        for other in self.registered():
            if other != child and self._chance(0.6):
                self.request(other, left)
        self.scan_all_named(child)

    @step(2)
    def renew_by_absence(self, child):
        providers = self._present_providers(child)
        copies = {name: self.world.providers[name].copies.get(child) for name in providers}
        self._amend(child, providers, csync=None)
        self.scan_named(child)
        for name, copy in copies.items():
            self._amend(child, [name], csync=copy and copy.csync or Csync())

    @step(2)
    def outage(self, child):
        """Days in which a provider is dead, or all are, and one of them wants the child alone."""
        present = [name for name in self._present_providers(child) if name != HIDDEN]
        survivor = self.rng.choice(present or PROVIDERS)
        if len(present) < 2:
            other = self.rng.choice([name for name in PROVIDERS if name != survivor])
            self._move(child, [hosts_at(name, HOSTING)[0] for name in (survivor, other)])
            self.scan_named(child)
        dead = [name for name in self._present_providers(child) if name != survivor]
        self._publish(child, [survivor], self._zone_records(child, hosts_at(survivor, child)),
                      Csync())
        total, flaky = self._chance(0.4), self._chance(0.5)
        for name in dead + [survivor] * total:
            self._set_alive(name, False)
        for day in range(3 if total else 5 if flaky else 3):
            self.world.failing_lookups = {HOSTING} if flaky and not total and day == 2 else set()
            self.log(f"  look-ups fail under {sorted(self.world.failing_lookups)}")
            self.scan_named(child)
            self.pass_hours(self.rng.choice([25, 25, 25, 200]))
        self._set_alive(survivor, True)
        if total:
            self.scan_named(child)
        if self._chance(0.7):
            self.recover(child)

    @step(1)
    def crash(self, child):
        """csyncd is killed as the primary takes its change, and runs again."""
        self.request(child)
        self.log(f"  scan {child}, killed at its update")
        self.driver.scan(child, after_update=self.driver.kill)

    @step(1)
    def edit_during_update(self, child):
        self.request(child)
        self.log(f"  scan {child}, with an edit just before its update")
        self.driver.scan(child, before_update=self.rng.choice([self.edit, self.edit_back]))

    @step(1)
    def lock_during_update(self, child):
        """While the primary holds one child's update, the others of that parent are locked."""
        siblings = [zone for zone in self.registered() if above(zone) == above(child)]

        def lock_others(first):
            for other in siblings:
                if other != first and above(first) == above(child):
                    self.log(f"  lock {other}, during the update of {first}")
                    self.driver.lock(other, True)

        for sibling in siblings:
            self.request(sibling, hosts_at(self.rng.choice(PROVIDERS), HOSTING))
        self.scan_all_named(child, before_update=lock_others)
        self.unlock(child)

    @step(3)
    def move_and_regret(self, child):
        self._ask_to_move(child, Csync())
        self.scan_named(child)
        if self._chance(0.6):
            self.scan_named(child)
        if self._chance(0.4):
            self._export()
        self.rng.choice([self.edit_back, self.revert])(child)
        self.rng.choice([self.scan_named, self.sweep])(child)
        self.rng.choice([self.renew_by_absence, self.renew_by_record, self.raise_serial])(child)
        self.scan_named(child)

    @step(2)
    def move_and_pass_on(self, child):
        self._ask_to_move(child, Csync())
        self.scan_named(child)
        self.rng.choice([self.create_token, self.set_hidden_primary])(child)
        self.change_holder(child)
        self._export()
        self.revert(child)

    @step(2)
    def approve_and_linger(self, child):
        self._ask_to_move(child, Csync(immediate=False))
        self.scan_named(child)
        self.approve(child)
        self.rng.choice([self.roll_key, self.roll_key, self.wait, self.export])(child)
        self._export()
        self.scan_named(child)

    @step(1)
    def swap_and_revert(self, child):
        """A child leaves a neighbour's hosts, and the neighbour moves under the child."""
        for other in [zone for zone in self.registered() if zone != child][:1]:
            self._move(child, hosts_at(self.rng.choice(PROVIDERS), other))
            self.scan_all_named(child)
            for asker in child, other:
                self._ask_to_move(asker, Csync(), child)
                self.scan_named(asker)
            self.revert(child)

    @step(2)
    def deny_aaaa(self, child):
        self._move(child, hosts_at(self.rng.choice(PROVIDERS), child))
        self.scan_named(child)
        for name in self._present_providers(child):
            self.log(f"  {name} denies AAAA records")
            self.world.providers[name].denies_aaaa = True
        self.renew_by_record(child)
        self.scan_named(child)
        if self._chance(0.7):
            self.recover(child)

    def _ask_to_move(self, child, csync, zone=None):
        provider = self.rng.choice(PROVIDERS)
        zone = zone or self.rng.choice([child, HOSTING])
        records = self._zone_records(child, hosts_at(provider, zone))
        present = self._present_providers(child)
        self._publish(child, [provider], records, self.rng.choice([None, self._choose_csync()]))
        self._publish(child, present, records, csync)
