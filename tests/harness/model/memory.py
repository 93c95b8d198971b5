"""What csyncd has been shown and told of one child, since the child last joined its parent."""
from typing import NamedTuple

from .silence import Silence
from .wishes import Edit
from .world import as_diff, data, referral, within


class Change(NamedTuple):
    child: str
    add: frozenset
    remove: frozenset

    def __str__(self):
        return f"the change of {self.child} ({as_diff(self.add, self.remove)})"


class Consent(NamedTuple):
    change: Change
    ds: frozenset
    hours: int
    time: int


class Memory:
    def __init__(self, child, parent, serial):
        self.child = child
        self.parent = parent
        self.serial = serial  # of the newest version of the parent that csyncd knows
        self.edits = []  # those that csyncd must honour
        self.possible_edits = []  # (edit, when it was shown), for all that it might honour
        self.hearings = []
        self.silence = Silence()
        self.offers = {}  # Consent by pending ID
        self.approvals = {}
        self.rejected = set()
        self.tokens = set()
        self.hidden_primary = None
        self.addresses_of_hosts = set()
        self.highest_serial = 0

    def records(self, serial=None):
        return within(self.parent.versions[self.serial if serial is None else serial].records,
                      self.child)

    def ds(self):
        return frozenset(data(self.records(), self.child, "DS"))

    def is_current(self):
        return all(self.records(serial) == self.records()
                   for serial in range(self.serial, self.parent.serial + 1))

    def source_lags(self):
        """Behind a change of csyncd's own."""
        return bool(self.parent.file) and self.records(self.parent.exported) != self.records()

    def catch_up(self, serial, now):
        """What happened up to that version of the parent is others' doing."""
        if serial <= self.serial:
            return
        steps = [self._difference(n, n + 1) for n in range(self.serial, serial)]
        steps = [edit for edit in steps if edit.added or edit.removed]
        self.possible_edits += [(edit, now) for edit in steps]
        if steps:
            old, new = self.records(), self.records(serial)
            self._add_edit(Edit((new - old) & referral(new, self.child),
                                (old - new) & referral(old, self.child), steps[0].made))
        self.serial = serial

    def note_write(self, change, is_revert, now):
        """After the parent has taken it."""
        self.serial = self.parent.serial
        self.approvals = {key: approval for key, approval in self.approvals.items()
                          if approval.change != change}
        self.silence.at_least.clear()
        if is_revert:
            self.possible_edits.append((self._difference(self.serial - 1, self.serial), now))
            self._add_edit(Edit(change.add, change.remove, now))
        elif any(edit.is_undone_by(change.add, change.remove) for edit in self.edits):
            self.edits = []

    def _add_edit(self, edit):
        self.edits = [older.without(edit.added | edit.removed) for older in self.edits] + [edit]
        self.silence.at_least.clear()

    def _difference(self, earlier, later):
        old, new = ({record for record in self.records(serial) if record[1] not in ("DS", "CNAME")}
                    for serial in (earlier, later))
        seen_old, seen_new = referral(old, self.child), referral(new, self.child)
        return Edit(frozenset(new - old) | seen_new - seen_old,
                    frozenset(old - new) | seen_old - seen_new, self.parent.versions[later].time)
