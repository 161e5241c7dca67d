"""Turn each section into branches: its line, and a link for each device and transformer on it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from resim.core.errors import InputError, Problem, refuse
from resim.core.units import M_PER_UNIT
from resim.network.feeder import Branch, Point, chosen_as_cable
from resim.network.settings import NetworkSettings, option
from resim.readers.networks.cyme.equipment import Conductors, Equipment, Windings
from resim.readers.networks.cyme.export import DEVICES, Export, Row, is_setting

ALL_PHASES = frozenset((1, 2, 3))
# A part's place along its section. S is the From end, M the middle and L the To end.
_FROM, _MIDDLE, _LINE, _TO = range(4)
_PLACES = {"S": _FROM, "1": _FROM, "M": _MIDDLE, "0": _MIDDLE, "": _MIDDLE, "L": _TO, "2": _TO}
_CONNECTED, _DISCONNECTED, _BYPASSED = "0", "1", "2"  # The last two are recalled.
_PHASES_BY_NUMBER = ("NONE", "A", "B", "C", "AB", "AC", "BC", "ABC")
_LONGEST_SECTION_M = 500_000.0


class Part(NamedTuple):
    """A line, device or transformer.

    Attributes:
        phases: Those that it carries when closed.
        normally_open: Whether ``NStatus`` says so, whatever its present state.
    """

    place: int
    kind: str
    phases: frozenset[int]
    is_open: bool = False
    normally_open: bool = False
    length_m: float = 0.0
    conductors: Conductors | None = None
    windings: Windings | None = None
    tertiary: str = ""


@dataclass
class Section:
    """What lies between two nodes.

    Attributes:
        load_buses: Where a load at its From end and one at its To end are connected.
    """

    name: str
    start: str
    end: str
    phases: frozenset[int]
    parts: list[Part] = field(default_factory=list)
    route: tuple[Point, ...] = ()
    load_buses: tuple[str, str] = ("", "")


class Nodes:
    """The nodes' ids as first spelt, and their coordinates."""

    def __init__(self, export: Export) -> None:
        self._spellings: dict[str, str] = {}
        self.points: dict[str, Point] = {}
        for row in export.rows("node"):
            # A busbar is drawn between two points.
            ends = [point for suffix in ("", "1", "2") if (point := _point(row, suffix))]
            if (node := self.named(row.text("NodeID"))) and ends:
                x, y = (sum(axis) / len(ends) for axis in zip(*ends, strict=True))
                self.points[node] = (x, y)

    def named(self, text: str) -> str:
        """Return the id of a node, however its letters are cased."""
        return self._spellings.setdefault(text.upper(), text)


def _point(row: Row, suffix: str = "") -> Point | None:
    x, y = (row.number(f"Coord{axis}{suffix}", blank=math.nan) for axis in "XY")
    return None if math.isnan(x + y) else (x, y)


def phases_in(row: Row, column: str) -> frozenset[int]:
    """Return the phases that a cell such as "AC" or "NONE" names. A blank is all three."""
    text = row.key(column) or "ABC"
    if text in tuple("01234567"):
        text = _PHASES_BY_NUMBER[int(text)]
    if text != "NONE" and not set(text) <= set("ABCN"):
        raise row.refusal(column, 'names no phases, as "ABC" or "NONE" do')
    return frozenset(n for n, letter in enumerate("ABC", 1) if letter in text)


def is_disconnected(row: Row) -> bool:
    """Return whether a line, device or load is out of service."""
    return _status(row) == _DISCONNECTED


def _status(row: Row) -> str:
    status = row.key("ConnectionStatus") or _CONNECTED
    if status not in (_CONNECTED, _DISCONNECTED, _BYPASSED):
        raise row.refusal("ConnectionStatus", "is not 0 (connected), 1 or 2 (bypassed)")
    return status


def read_sections(
    export: Export, nodes: Nodes, equipment: Equipment, settings: NetworkSettings
) -> dict[str, Section]:
    """Return the sections by their ids in upper case, each with its parts and its route."""
    sections: dict[str, Section] = {}
    problems: list[Problem] = []
    for row in export.rows("section"):
        try:
            _add_section(sections, row, nodes)
        except InputError as error:
            problems += error.problems
    refuse(problems)
    for table, rows in export.tables.items():
        for row in rows if is_setting(table) else ():
            try:
                if section := sections.get(row.key("SectionID")):
                    unit = settings.line_units or export.units.get(row.format.source, "")
                    _add_part(section, table, row, equipment, unit, nodes)
            except InputError as error:
                problems += error.problems
    refuse(dict.fromkeys(problems))
    bends = defaultdict(list)
    for row in export.rows("intermediatenodes"):
        if point := _point(row):
            bends[row.key("SectionID")].append((row.optional("SeqNumber"), point))
    for key in bends.keys() & sections.keys():
        sections[key].route = tuple(point for _, point in sorted(bends[key], key=lambda b: b[0]))
    return sections


def _add_section(sections: dict[str, Section], row: Row, nodes: Nodes) -> None:
    for column in ("SectionID", "FromNodeID", "ToNodeID"):
        if not row.text(column):
            raise row.refusal(column, "is no id")
    start, end = nodes.named(row.text("FromNodeID")), nodes.named(row.text("ToNodeID"))
    phases = phases_in(row, "Phase") or ALL_PHASES
    section = sections.setdefault(
        row.key("SectionID"), Section(row.text("SectionID"), start, end, phases)
    )
    if {section.start, section.end} != {start, end}:
        raise row.refusal("SectionID", "is already a section between other nodes")
    section.phases |= phases


def _add_part(
    section: Section, table: str, row: Row, equipment: Equipment, unit: str, nodes: Nodes
) -> None:
    device = DEVICES.get(table.removesuffix("s").removesuffix("setting"))
    if row.has("Length") or table.startswith(("overhead", "underground", "lineconf")):
        conductors = equipment.conductors(table, row, section.phases)
        part = Part(_LINE, "line", section.phases, is_disconnected(row), conductors=conductors)
        part = part._replace(length_m=_length_m(row, unit))
    elif device or row.has("ClosedPhase"):
        if _status(row) == _BYPASSED:
            return
        part = _device(section, device or "switch", row)
    elif "transformer" in table and "grounding" not in table:
        part = Part(_place(row), "transformer", section.phases, is_disconnected(row))
        tertiary = nodes.named(row.text("TertiaryNodeID"))
        part = part._replace(windings=equipment.windings(table, row), tertiary=tertiary)
    else:
        return
    for n, other in enumerate(section.parts):
        if (other.place, other.kind) == (part.place, part.kind):  # A unit on another phase.
            closed = [each for each in (other, part) if not each.is_open] or [other]
            section.parts[n] = closed[0]._replace(phases=closed[0].phases | closed[-1].phases)
            return
    section.parts.append(part)


def _length_m(row: Row, unit: str) -> float:
    length = row.number("Length", least=0)
    if not unit:
        message = (
            "The file says neither [SI] nor [IMPERIAL], so its lengths have no unit. "
            f"Give it with {option('line_units')}: m, km, ft, kft or mi."
        )
        raise InputError(Problem(row.format.source, "", message))
    if length * M_PER_UNIT[unit] > _LONGEST_SECTION_M:
        raise row.refusal("Length", f"{unit} is above the limit of {_LONGEST_SECTION_M / 1e3:g} km")
    return length * M_PER_UNIT[unit]


def _place(row: Row) -> int:
    if row.key("Location") not in _PLACES:
        raise row.refusal("Location", "is not S, M or L")
    return _PLACES[row.key("Location")]


def _device(section: Section, kind: str, row: Row) -> Part:
    if row.has("ClosedPhase"):
        # A row that stops before this cell is damaged, but an empty cell closes no phase.
        if row.format.columns["closedphase"] >= len(row.cells):
            raise row.refusal("ClosedPhase", "is missing from the row")
        closed = phases_in(row, "ClosedPhase") if row.text("ClosedPhase") else frozenset()
    else:  # The older layout has a Status, which is 1 for closed.
        closed = section.phases if row.number("Status", blank=1) else frozenset()
    closed &= section.phases
    is_open = not closed or is_disconnected(row)
    normally_open = bool(row.number("NStatus", blank=0)) or is_disconnected(row)
    return Part(_place(row), kind, closed or section.phases, is_open, normally_open)


def branches_of(
    section: Section, points: dict[str, Point], settings: NetworkSettings
) -> Iterator[tuple[Branch, Part]]:
    """Yield a section's branches in a row. Add the nodes between them to ``points``."""
    if section.start == section.end:
        section.load_buses = (section.start, section.end)
        return
    parts = sorted(section.parts, key=lambda part: (part.place, part.kind == "transformer"))
    parts = parts or [Part(_LINE, "link", section.phases)]
    buses = [section.start, *(f"{section.name}:{n}" for n in range(1, len(parts))), section.end]
    for bus, before in zip(buses[1:-1], parts, strict=False):
        if point := points.get(section.start if before.place < _LINE else section.end):
            points[bus] = point
    # A device at the From end protects the section's loads. An open one at the To end leaves them.
    first = sum(part.place == _FROM for part in parts)
    last = len(parts) - sum(part.place == _TO and part.is_open for part in parts)
    section.load_buses = (buses[first], buses[last])
    for part, start, end in zip(parts, buses, buses[1:], strict=False):
        is_main = len(parts) == 1 or part.kind == "line"
        suffix = "" if is_main else f".{part.kind}{buses.index(end)}"
        branch = Branch(
            id=f"section.{section.name}{suffix}",
            line=section.name,
            start=start,
            end=end,
            length_m=part.length_m,
            device=part.kind if part.kind in DEVICES.values() else "",
            state="open" if part.is_open else "closed",
            phases=frozenset((phase, phase) for phase in part.phases),
        )
        if wires := part.conductors:
            chosen = chosen_as_cable([section.name, wires.code], settings)
            branch = replace(
                branch,
                underground=wires.is_cable if chosen is None else chosen,
                conductors=wires.wire_count,
                diameter_mm=wires.diameter_mm,
                route=section.route,
            )
        yield branch, part
        if part.windings and part.tertiary not in ("", section.start, section.end):
            primary_kv, _, tertiary_kv = part.windings.kv
            windings = part.windings._replace(kv=(primary_kv, tertiary_kv))
            third = replace(branch, id=f"{branch.id}.tertiary", end=part.tertiary)
            yield third, part._replace(windings=windings)
