"""The record of what happened. It only reads the world, so logging never changes a result."""

from collections import Counter

from resim.restoration.grid import Grid
from resim.restoration.jobs import Job
from resim.restoration.layout import CUSTOMERS
from resim.restoration.outcome import Event


class Log:
    """Collects events, and works out from the grid which devices moved and who that affected."""

    def __init__(self, grid: Grid) -> None:
        self.events: list[Event] = []
        self._grid = grid
        self._changes_read = 0
        self._open: set[int] = set()
        self._closed_ties: set[int] = set()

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

    def _read_changes(self) -> Counter[int]:
        """Return 1, -1 or 0 for each section that lost power, regained it or changed source."""
        net: Counter[int] = Counter()
        changes = self._grid.changes
        for place in range(self._changes_read, len(changes), 4):
            first, stop, change = map(int, changes[place + 1 : place + 4])
            net.update(dict.fromkeys(range(first, stop), change))
        self._changes_read = len(changes)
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
