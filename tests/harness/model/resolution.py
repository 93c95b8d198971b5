"""What resolves, for a validating resolver that has no cache and ignores sibling glue."""
from .world import data, zone_of


class Resolution:
    """The world with `records` in its parents. `frozen` is {zone: copy} for zones whose hosts
    are to be looked up in that copy, whichever server is reached."""

    def __init__(self, world, records=None, frozen=None):
        self.world = world
        self.records = world.records() if records is None else records
        self.frozen = frozen or {}

    def secure_copy(self, address, zone):
        copy = self.world.served(address, zone)
        return copy if copy and copy.is_secure(self.records) else None

    def reach(self, zone, path=()):
        """The copy on the zone's first working server, or None."""
        if zone in path:
            return None
        for host in data(self.records, zone, "NS"):
            inside = zone_of(host) == zone
            for address in self.glue(host) if inside else self.look_up(host, (*path, zone)):
                if copy := self.secure_copy(address, zone):
                    return copy
        return None

    def glue(self, host):
        return data(self.records, host, "A")

    def look_up(self, host, path=()):
        copy = self.reach(zone_of(host), path)
        return data(self.frozen.get(copy.zone, copy).records, host, "A") if copy else []


def has_way_in(records, zone, avoiding, depth, is_usable):
    """Whether NS names lead from the zone to in-domain glue, by way of is_usable(zone, host)."""
    if zone in avoiding or depth == 0:
        return False
    return any(data(records, host, "A") if zone_of(host) == zone
               else has_way_in(records, zone_of(host), {*avoiding, zone}, depth - 1, is_usable)
               for host in data(records, zone, "NS") if is_usable(zone, host))


def is_caught_in_loop(records, zone, path=()):
    """Whether all NS names lead, through these records, back to a zone that is being sought."""
    hosts = data(records, zone, "NS")
    return zone in path or bool(hosts) and all(
        zone_of(host) != zone and is_caught_in_loop(records, zone_of(host), (*path, zone))
        for host in hosts)
