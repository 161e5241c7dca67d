"""The log of one replicate's events."""

from bisect import insort
from collections import Counter
from operator import attrgetter

from resim.restoration.grid import Grid
from resim.restoration.jobs import Job
from resim.restoration.layout import CUSTOMERS
from resim.restoration.outcome import Event

_ROUNDING_H = 1e-9  # SimPy adds up delays, so its clock may be this far from a time asked for.


class Log:
    """Collects events, and works out from the grid which devices moved and who that affected.

    It only reads the grid, so logging never changes a result.
    """

    def __init__(self, grid: Grid) -> None:
        self._events: list[Event] = []
        self._ahead: list[Event] = []  # In order of time.
        self._grid = grid
        self._changes_read = 0
        self._open: set[int] = set()
        self._closed_ties: set[int] = set()

    @property
    def events(self) -> list[Event]:
        """All that has happened so far."""
        self._catch_up()
        return self._events

    def ahead(self, time_h: float, event: str, crew: str, job: Job | None = None) -> None:
        """Record what a crew will do in the course of a timeout. It shows once its time comes."""
        place = (job.asset, job.section) if job else (-1, -1)
        entry = Event(float(time_h), event, *place, crew, job.customers_served if job else 0.0)
        insort(self._ahead, entry, key=attrgetter("time_h"))

    def cancel_ahead(self, crew: str) -> None:
        """Drop what a crew was still to do, because it has been interrupted."""
        self._catch_up()
        self._ahead = [event for event in self._ahead if event.crew != crew]

    def note(
        self, event: str, crew: str = "", asset: int = -1, section: int = -1, customers: float = 0.0
    ) -> None:
        """Record an event at the present time."""
        self.events.append(Event(float(self._grid.env.now), event, asset, section, crew, customers))

    def job(self, event: str, job: Job, crew: str = "") -> None:
        """Record an event at a fault."""
        self.note(event, crew, job.asset, job.section, job.customers_served)

    def device(self, event: str, section: int, crew: str = "", customers: float = 0.0) -> None:
        """Record an event at the device that heads a section."""
        self.note(event, crew, self._grid.layout.device[section], section, customers)

    def supply(self, opening: str, job: Job | None = None) -> None:
        """Record all that has changed on the grid since the last call.

        Args:
            opening: What to call it if a device opened: "trip" or "open".
            job: The fault that was acted on. Devices in its zone may have moved with no effect.
        """
        layout = self._grid.layout
        net = self._read_changes()
        customers = {section: layout.demand.item(section, CUSTOMERS) for section in net}
        lost = sorted(section for section in net if net[section] > 0)
        regained = sorted(section for section in net if net[section] < 0)
        touched = set(net)
        if job and job.zone >= 0:
            in_zone = [job.zone]
            for section in in_zone:
                in_zone += [s for s in layout.children(section) if layout.zone[s] == job.zone]
            touched.update(in_zone)

        opened, closed = self._moves(touched)
        customers_lost = float(sum(customers[section] for section in lost))
        for asset, section in opened:
            self.note(opening, "", asset, section, customers_lost)
            customers_lost = 0.0
        for asset, section in closed:
            self.note("close", "", asset, section)
        if regained:
            customers_back = sum(customers[section] for section in regained)
            first = regained[0]
            self.note("reenergise", "", self._grid.feeding_device(first), first, customers_back)
        for event, sections in (("section_off", lost), ("section_on", regained)):
            for section in sections:
                self.note(event, "", -1, section, customers[section])

    def _catch_up(self) -> None:
        """Enter the events that were logged ahead, and whose time has come."""
        now_h = float(self._grid.env.now)
        while self._ahead and self._ahead[0].time_h <= now_h + _ROUNDING_H:
            event = self._ahead.pop(0)
            self._events.append(event if event.time_h <= now_h else event._replace(time_h=now_h))

    def _read_changes(self) -> Counter[int]:
        """Return 1, -1 or 0 for each section that lost power, regained it or changed source."""
        net: Counter[int] = Counter()
        for first, stop, change in self._grid.changes_since(self._changes_read):
            net.update(dict.fromkeys(range(first, stop), change))
        self._changes_read = len(self._grid.changes)
        return net

    def _moves(self, touched: set[int]) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """Return the devices that opened and that closed, each as its asset and its section."""
        grid, layout = self._grid, self._grid.layout
        around = touched.union(*map(layout.children, touched))
        moved = {section for section in around if grid.is_open(section) != (section in self._open)}
        self._open ^= moved
        ties, ties_before = grid.closed_ties(), self._closed_ties
        self._closed_ties = ties
        return (
            [(layout.device[section], section) for section in sorted(moved & self._open)]
            + [(tie, -1) for tie in sorted(ties_before - ties)],
            [(layout.device[section], section) for section in sorted(moved - self._open)]
            + [(tie, -1) for tie in sorted(ties - ties_before)],
        )
