"""How long a child's servers have been silent, as bounds on what the rules let csyncd count."""
GRACE_HOURS = 48


class Count:
    def __init__(self):
        self.hours = 0
        self.last_poll = None

    def until(self, now):
        gap = 0 if self.last_poll is None else now - self.last_poll
        return self.hours + min(gap, GRACE_HOURS // 2)

    def add_poll(self, now):
        self.hours, self.last_poll = self.until(now), now


class Silence:
    """A server is (host, address); the address is None if the name has none."""

    def __init__(self):
        self.at_most = {}  # by host, and by address
        self.at_least = {}  # by server
        self.ever = set()  # hosts

    def note_possible(self, now, silent, answered):
        """For every poll. `silent` is empty unless another server gave a Secure answer."""
        for address in answered:
            self.at_most.pop(address, None)
        for key in {key for server in silent for key in server if key}:
            self.at_most.setdefault(key, Count()).add_poll(now)

    def note_certain(self, now, silent, tried):
        """`tried` are those of the silent servers that csyncd must have counted in this poll."""
        self.at_least = {server: self.at_least.get(server, Count()) for server in silent}
        for server, count in self.at_least.items():
            if server in tried:
                count.add_poll(now)
            else:
                count.last_poll = None

    def is_counted(self, server):
        return server in self.at_least and self.at_least[server].last_poll is not None

    def may_leave_out(self, server, now):
        host, address = server
        counts = [self.at_most.get(key) for key in (address, host)]
        return any(count and count.until(now) >= GRACE_HOURS for count in counts)

    def must_leave_out(self, server, now):
        return server in self.at_least and self.at_least[server].until(now) >= GRACE_HOURS
