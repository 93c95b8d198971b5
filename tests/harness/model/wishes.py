"""Whether a request is older or newer than an edit. Where the rules leave room, it is neither."""
from typing import NamedTuple

from .world import as_diff, data


class Edit(NamedTuple):
    added: frozenset
    removed: frozenset
    made: int  # the earliest time at which csyncd can have known of it

    def __str__(self):
        return f"the edit ({as_diff(self.added, self.removed)})"

    def is_undone_by(self, add, remove):
        return bool(add & self.removed or remove & self.added)

    def without(self, records):
        return self._replace(added=self.added - records, removed=self.removed - records)


class Hearing(NamedTuple):
    """What one poll was told."""
    time: int
    copies: dict  # by address
    none_has_csync: bool  # true of all the child's servers that answer
    complete: set  # the (host, address) of all servers, if csyncd must have kept all their answers


def _all_that_may_renew(copy):
    return copy.csync and (copy.csync, copy.records)


def _surely_renews(copy, earlier):
    new, old = copy.csync, earlier.csync
    return (not old or (new.types, new.immediate) != (old.types, old.immediate)
            or None not in (new.minimum, old.minimum) and new.minimum > old.minimum
            or "NS" in new.types
            and data(copy.records, copy.zone, "NS") != data(earlier.records, copy.zone, "NS"))


def is_surely_older(copies, edit, hearings):
    """`copies` are what the servers have now, by address."""
    since = [hearing for hearing in hearings if hearing.time > edit.made]
    if any(hearing.none_has_csync for hearing in since):
        return False
    requests = {_all_that_may_renew(copy) for copy in copies.values()}
    first = {}
    for heard in [hearing.copies for hearing in since] + [copies]:
        for address, copy in heard.items():
            request = _all_that_may_renew(copy)
            if first.setdefault(address, request) != request and request and (
                    address in copies or request in requests):
                return False
    return True


def is_surely_newer(servers, copies, shown, hearings):
    """Than an edit that csyncd was shown at that time."""
    since = [hearing for hearing in hearings if hearing.time > shown]
    if any(servers <= hearing.complete and hearing.none_has_csync for hearing in since):
        return True
    for hearing in since:
        if not all(_surely_renews(copy, earlier) for copy in copies.values()
                   for earlier in hearing.copies.values()):
            return False
        if servers <= hearing.complete:
            return all(earlier.csync for earlier in hearing.copies.values())
    return False
