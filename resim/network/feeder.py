"""A feeder as a power-flow program holds it: buses, branches and loads."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Literal

from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, listed
from resim.network.feeder_ratings import Electrical
from resim.network.runs import LINK_M
from resim.network.settings import NetworkSettings, option

Point = tuple[float, float]
LOW_VOLTAGE_KV = 1.0
_SUBSTATION_KV = 40.0  # Assumed: feeders run below this, and the lines to substations above it.


@dataclass(frozen=True)
class Branch:
    """A line, switch, transformer or reactor between two buses.

    Attributes:
        id: Unique among branches.
        line: The name by which users know it.
        state: An ``open`` line stands on its poles. A ``disabled`` one may not be built.
        device_bus: The bus at which the model puts the device or the opening, if it says.
        phases: The phases that each conductor joins, at ``start`` and at ``end``.
        route: Its vertices, in the buses' coordinates, if it is not straight.
        from_substation: Whether it is a transformer that feeds a substation's feeders.
        electrical: Its rating and impedance, which limit what switching may feed through it.
    """

    id: str
    line: str
    start: str
    end: str
    length_m: float = 0.0
    underground: bool = False
    device: str = ""
    state: Literal["closed", "open", "disabled"] = "closed"
    device_bus: str = ""
    conductors: int | None = None
    diameter_mm: float | None = None
    phases: frozenset[tuple[int, int]] = frozenset()
    route: tuple[Point, ...] = ()
    from_substation: bool = False
    electrical: Electrical = field(default_factory=Electrical)

    @property
    def closed(self) -> bool:
        """Whether it carries power."""
        return self.state == "closed"

    @property
    def is_link(self) -> bool:
        """Whether it is a link: so short that its two ends are in one place, as a switch's are."""
        return self.length_m < LINK_M

    def starting_at(self, bus: str) -> "Branch":
        """Return it turned, if need be, to start at ``bus``."""
        if bus == self.start:
            return self
        phases = frozenset((far, near) for near, far in self.phases)
        return replace(self, start=self.end, end=self.start, phases=phases)


@dataclass(frozen=True)
class Load:
    """A load. ``customers`` and ``kvar`` are None if the model does not give them."""

    bus: str
    kw: float
    customers: float | None = None
    phases: frozenset[int] = frozenset()
    kvar: float | None = None


@dataclass
class Feeder:
    """Buses and branches. The steps of an import change it in place, and add to ``notes``.

    Attributes:
        name: The file, for messages.
        sources: The buses at which power enters.
        kv: The voltage of each bus, where known.
        points: The coordinates of each bus, where known, in whatever unit the model uses.
    """

    name: str
    sources: list[str]
    branches: list[Branch]
    loads: list[Load]
    kv: dict[str, float]
    points: dict[str, Point]
    notes: list[Note] = field(default_factory=list)

    def buses(self) -> list[str]:
        """Return every bus once, sources first."""
        ends = (bus for branch in self.branches for bus in (branch.start, branch.end))
        return list(dict.fromkeys([*self.sources, *ends, *(load.bus for load in self.loads)]))

    def branches_at(self) -> dict[str, list[Branch]]:
        """Return the branches that meet each bus."""
        at = defaultdict(list)
        for branch in self.branches:
            at[branch.start].append(branch)
            at[branch.end].append(branch)
        return at

    def is_low_voltage(self, bus: str) -> bool:
        """Whether a bus is known to be below 1 kV."""
        return self.kv.get(bus, LOW_VOLTAGE_KV) < LOW_VOLTAGE_KV

    def places(self) -> list[list[str]]:
        """Return the sets of buses that links join, each in the order that power reaches them."""
        places: list[list[str]] = []
        place_of: dict[str, list[str]] = {}
        for bus, into in self.walk():
            if into is not None and into.is_link:
                place_of[bus] = place_of[into.start]
            else:
                place_of[bus] = []
                places.append(place_of[bus])
            place_of[bus].append(bus)
        return places

    def walk(self) -> Iterator[tuple[str, Branch | None]]:
        """Yield each bus after the one that feeds it, with the branch from that one, if any.

        Buses that the sources feed come first, then those behind open branches, then the rest.
        """
        at = self.branches_at()
        seen = set()
        fed: deque[tuple[str, Branch | None]] = deque((bus, None) for bus in self.sources)
        later: deque[tuple[str, Branch | None]] = deque((bus, None) for bus in self.buses())
        while fed or later:
            bus, into = (fed or later).popleft()
            if bus not in seen:
                seen.add(bus)
                yield bus, into
                for branch in (each.starting_at(bus) for each in at[bus]):
                    if branch.closed:
                        fed.append((branch.end, branch))
                    else:
                        later.appendleft((branch.end, branch))


def feeds_feeders(high_kv: float, low_kv: float) -> bool:
    """Return whether a transformer with these ratings is a substation's."""
    return LOW_VOLTAGE_KV <= low_kv < _SUBSTATION_KV <= high_kv


def chosen_as_cable(names: Sequence[str], settings: NetworkSettings) -> bool | None:
    """Return what the user's options make of a line with these names; None if they say nothing."""
    if any(_matches(pattern, names) for pattern in settings.overhead):
        return False
    return True if any(_matches(pattern, names) for pattern in settings.underground) else None


def cable_notes(
    branches: Iterable[Branch], codes: dict[str, str], settings: NetworkSettings
) -> list[Note]:
    """Say which lines are cable, given the line code of each branch by its id."""
    lines = [branch for branch in branches if branch.length_m]
    cables = [line for line in lines if line.underground and not (line.is_link and line.device)]
    names = sorted({codes.get(line.id) or line.line for line in cables})
    text = "Every line is overhead."
    if cables:
        length_m = sum(line.length_m for line in cables)
        length = f"{length_m / 1e3:,.1f} km" if length_m >= 1000 else f"{length_m:.0f} m"
        verb = "is" if len(cables) == 1 else "are"
        text = f"{counted(len(cables), 'line')} ({length}) {verb} cable: {listed(names)}."
    notes = [assumed(f"{text} To change that, use {option('underground')} or --overhead.")]
    known = [*codes.values(), *(line.line for line in lines)]
    for pattern in (*settings.underground, *settings.overhead):
        if not _matches(pattern, known):
            notes.append(warning(f'No line or line code is named "{pattern}".'))
    return notes


def _matches(pattern: str, names: Sequence[str]) -> bool:
    literal = pattern.lower().replace("[", "[[]")
    return any(fnmatchcase(name.lower(), literal) for name in names)
