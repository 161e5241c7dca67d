"""Who has power, updated fault by fault."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from simpy import Environment

from resim.core.arrays import Floats
from resim.restoration.jobs import Job
from resim.restoration.layout import Layout

LOST, REGAINED = 1, -1


class Grid:
    """The state of the protective devices, and the sections that they leave without power.

    Sections are numbered depth first, so all that a device feeds is one run of numbers, less the
    runs below other open devices. An update takes a step for each such run, however long it is.

    Attributes:
        held_open: For each section, whether a fault holds the device at its head open.
        cut_off: For each section, whether its own source cannot reach it.
        changes: Four numbers for each change of supply: the time, the first section, one past the
            last, and ``LOST`` or ``REGAINED``.
        on_blocked: Called with each zone that power has come up to but cannot enter.
    """

    def __init__(self, env: Environment, layout: Layout) -> None:
        self.env = env
        self.layout = layout
        self.held_open = bytearray(len(layout.end))
        self.cut_off = bytearray(len(layout.end))
        self.changes: list[float] = []
        self.on_blocked: Callable[[int], None] | None = None
        self._holds = [0] * len(layout.end)

    def fail(self, job: Job) -> None:
        """Open the nearest tripping device above a new fault."""
        if job.zone >= 0:
            self._hold(job.zone)

    def mend(self, job: Job) -> None:
        """Close that device again, if this was the last fault in its zone."""
        if job.zone >= 0:
            self._release(job.zone)

    def is_blocked_only_by(self, zone: int, faults: Sequence[Job]) -> bool:
        """Return whether power has come up to a zone, and only these of its faults keep it out."""
        return len(faults) == self._holds[zone] and self.is_offered_power(zone)

    def is_offered_power(self, section: int) -> bool:
        """Return whether its own source reaches the device at the head of a section."""
        parent = self.layout.parent[section]
        return parent < 0 or not self.cut_off[parent]

    def has_power(self, section: int) -> bool:
        """Return whether a section is live."""
        return not self.cut_off[section]

    def is_open(self, section: int) -> bool:
        """Return whether the device at the head of a section is open."""
        return bool(self.held_open[section])

    def feeding_device(self, section: int) -> int:
        """Return the asset of the device, or the tie, through which a live section is fed."""
        return self.layout.device[section]

    def closed_ties(self) -> set[int]:
        """Return the ties that carry power, as assets."""
        return set()

    def change_table(self) -> Floats:
        """Return ``changes`` with a row for each change."""
        return np.array(self.changes, np.float64).reshape(-1, 4)

    def changes_since(self, length: int) -> Iterator[tuple[int, int, int]]:
        """Yield each change but for its time, from when ``changes`` had some length."""
        for place in range(length, len(self.changes), 4):
            first, stop, change = map(int, self.changes[place + 1 : place + 4])
            yield first, stop, change

    def _hold(self, section: int) -> None:
        self._holds[section] += 1
        self.held_open[section] = True
        if not self.cut_off[section]:
            self._pass_down(section, LOST)

    def _release(self, section: int) -> None:
        self._holds[section] = holds = self._holds[section] - 1
        if not holds:
            self.held_open[section] = False
            if self.is_offered_power(section):
                self._pass_down(section, REGAINED)

    def _pass_down(self, section: int, change: int) -> None:
        """Pass a change of supply down from a section, as far as the next open devices."""
        now, end, next_open = self.env.now, self.layout.end, self.held_open.find
        state = b"\1" if change == LOST else b"\0"
        first, stop = section, end[section]
        blocked = next_open(1, section + 1, stop)
        while True:
            last = blocked if blocked >= 0 else stop
            if last > first:
                self.cut_off[first:last] = state * (last - first)
                self.changes += (now, first, last, change)
            if blocked < 0:
                return
            if self.on_blocked and change == REGAINED:
                self.on_blocked(self.layout.zone[blocked])
            first = end[blocked]
            blocked = next_open(1, first, stop)
