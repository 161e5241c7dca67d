"""A feeder as a power-flow program holds it, reduced to its primary buses."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Literal

import networkx as nx

from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, listed
from resim.network.runs import LINK_M
from resim.network.settings import NetworkSettings, option
from resim.network.tables import TRIPPING_DEVICES

Point = tuple[float, float]
LOW_VOLTAGE_KV = 1.0

_OVERHEAD = re.compile(r"(?<![a-z])(oh|ohl|abc|spacer)(?![a-z])|overhead|aerial")
_CABLE = re.compile(
    r"(?<![a-z])(ug|ugc|urd|epr)(?![a-z])|underground|cable|xlpe|pilc|_db$|^[2-5]c_"
)

_rank = (*TRIPPING_DEVICES, "switch", "").index
_LEAST_PRIMARY_SHARE = 0.05  # With less of its length above 1 kV, a model is of a low-voltage grid.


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

    @property
    def closed(self) -> bool:
        """Whether it carries power."""
        return self.state == "closed"

    @property
    def is_link(self) -> bool:
        """Whether its two ends are in one place."""
        return self.length_m < LINK_M

    def starting_at(self, bus: str) -> "Branch":
        """Return it turned, if need be, to start at ``bus``."""
        if bus == self.start:
            return self
        phases = frozenset((far, near) for near, far in self.phases)
        return replace(self, start=self.end, end=self.start, phases=phases)


@dataclass(frozen=True)
class Load:
    """A load. ``customers`` is None if the model does not count them."""

    bus: str
    kw: float
    customers: float | None = None
    phases: frozenset[int] = frozenset()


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
            if into is None or not into.is_link:
                places.append([])
            place_of[bus] = place_of[into.start] if into and into.is_link else places[-1]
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
                    (fed.append if branch.closed else later.appendleft)((branch.end, branch))


def named_as_cable(name: str) -> bool | None:
    """Return whether a name such as "UG_1/0AL" or "3P_OH_AL" means cable; None if it is silent."""
    name = name.lower()
    if _CABLE.search(name) and not _OVERHEAD.search(name):
        return True
    return False if re.search(r"(?<![a-z])oh(?![a-z])|overhead", name) else None


def chosen_as_cable(names: Sequence[str], settings: NetworkSettings) -> bool | None:
    """Return what the user's options make of a line with these names; None if they say nothing."""
    if any(_matches(pattern, names) for pattern in settings.overhead):
        return False
    return True if any(_matches(pattern, names) for pattern in settings.underground) else None


def cable_notes(
    branches: Iterable[Branch], codes: dict[str, str], settings: NetworkSettings
) -> list[Note]:
    """Say which lines are cable, given the line code of each branch by its id."""
    lines = [branch for branch in branches if not branch.is_link]
    cables = [line for line in lines if line.underground]
    names = sorted({codes.get(line.id) or line.line for line in cables})
    text = "Every line is overhead."
    if cables:
        length_km = sum(line.length_m for line in cables) / 1e3
        text = f"{counted(len(cables), 'line')} ({length_km:,.1f} km) are cable: {listed(names)}."
    notes = [assumed(f"{text} To change that, use {option('underground')} or --overhead.")]
    known = [*codes.values(), *(line.line for line in lines)]
    for pattern in (*settings.underground, *settings.overhead):
        if not _matches(pattern, known):
            notes.append(warning(f'No line or line code is named "{pattern}".'))
    return notes


def _matches(pattern: str, names: Sequence[str]) -> bool:
    literal = pattern.lower().replace("[", "[[]")
    return any(fnmatchcase(name.lower(), literal) for name in names)


def merge_parallel(feeder: Feeder) -> None:
    """Make one branch of those that join the same two buses, such as a bank of regulators."""
    bundles = defaultdict(list)
    for branch in feeder.branches:
        if branch.start != branch.end:
            bundles[frozenset((branch.start, branch.end))].append(branch)
    feeder.branches = [_merged(bundle) for bundle in bundles.values()]
    if count := sum(len(bundle) > 1 for bundle in bundles.values()):
        text = f"Elements in parallel are one span at {counted(count, 'pair')} of buses."
        feeder.notes.append(assumed(text))
    _merge_parallel_links(feeder)


def _merge_parallel_links(feeder: Feeder) -> None:
    """Keep one way through equipment in parallel, such as transformers with their own switches."""
    joined = nx.utils.UnionFind()
    spare = {}
    links = [branch for branch in feeder.branches if branch.closed and branch.is_link]
    for link in sorted(links, key=lambda link: (not link.from_substation, _rank(link.device))):
        if joined[link.start] == joined[link.end]:
            spare[link.id] = link.line
        joined.union(link.start, link.end)
    if spare:
        feeder.branches = [branch for branch in feeder.branches if branch.id not in spare]
        names = listed([*spare.values()])
        text = f"Left out, as other equipment in the same place is in parallel: {names}."
        feeder.notes.append(assumed(text))


def _merged(bundle: list[Branch]) -> Branch:
    if len(bundle) == 1:
        return bundle[0]
    # An open switch beside a closed element is its bypass, and could not feed anything else.
    used = [branch for branch in bundle if branch.closed] or bundle[:1]
    first = min(used, key=lambda branch: (branch.underground, -branch.length_m))
    alike = [branch for branch in used if branch.underground == first.underground]
    conductors, diameter_mm = _wires([branch.starting_at(first.start) for branch in alike])
    return replace(
        first,
        device=min((branch.device for branch in used), key=_rank),
        conductors=conductors or None,
        diameter_mm=diameter_mm,
        phases=frozenset().union(*(branch.starting_at(first.start).phases for branch in used)),
    )


def _wires(lines: list[Branch]) -> tuple[int, float | None]:
    """Return the number of wires of lines that share their poles, and their mean diameter."""
    count = sum(line.conductors or 0 for line in lines)
    phases = [near for line in lines for near, _ in line.phases]
    if len(phases) == len(set(phases)):
        # One circuit that is drawn as a line for each phase has a single neutral.
        neutrals = [(line.conductors or 0) - len(line.phases) for line in lines if line.phases]
        neutrals = [number for number in neutrals if number > 0]
        count -= sum(neutrals) - max(neutrals, default=0)
    sizes = [(line.diameter_mm, line.conductors or 1) for line in lines if line.diameter_mm]
    total_mm = sum(diameter_mm * wires for diameter_mm, wires in sizes)
    return count, total_mm / sum(wires for _, wires in sizes) if sizes else None


def fold_secondaries(feeder: Feeder) -> None:
    """Move the load on each low-voltage secondary to its transformer's bus, and drop its lines.

    A secondary stays if it has a source, no transformer, or transformers at several buses.
    """
    low = feeder.is_low_voltage
    total_m = sum(branch.length_m for branch in feeder.branches)
    secondary_m = sum(b.length_m for b in feeder.branches if low(b.start) and low(b.end))
    if secondary_m > (1 - _LEAST_PRIMARY_SHARE) * total_m:
        text = "Nearly all of the lines are below 1 kV, so they are kept as the network."
        feeder.notes.append(assumed(text))
        return
    graph = nx.Graph((b.start, b.end) for b in feeder.branches if b.closed)
    home: dict[str, str] = {}
    for secondary in nx.connected_components(graph.subgraph(filter(low, graph)).copy()):
        primary = {other for bus in secondary for other in graph[bus]} - secondary
        if len(primary) == 1 and secondary.isdisjoint(feeder.sources):
            home |= dict.fromkeys(secondary, primary.pop())
    folded = [b for b in feeder.branches if b.start in home or b.end in home]
    feeder.branches = [b for b in feeder.branches if b.start not in home and b.end not in home]
    feeder.loads = [replace(load, bus=home.get(load.bus, load.bus)) for load in feeder.loads]
    if drops := [branch.length_m for branch in folded if not branch.is_link]:
        feeder.notes.append(
            assumed(
                f"{counted(len(drops), 'service line')} below 1 kV ({sum(drops) / 1e3:,.1f} km) "
                "cannot fail: their load is at their transformer's node."
            )
        )


def join_open_pairs(feeder: Feeder) -> None:
    """Leave one opening where a tie is drawn as an open switch and an open line in a row."""
    in_use = {*feeder.sources, *(load.bus for load in feeder.loads)}
    closed = set()
    for bus, branches in feeder.branches_at().items():
        still_open = [b for b in branches if not b.closed and b.id not in closed]
        if len(branches) == len(still_open) == 2 and bus not in in_use:
            spare = min(still_open, key=lambda branch: (bool(branch.device), branch.length_m))
            if spare.is_link:
                closed.add(spare.id)
    feeder.branches = [replace(b, state="closed") if b.id in closed else b for b in feeder.branches]
