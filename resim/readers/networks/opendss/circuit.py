"""What the engine reports of a circuit, and what each of its lines stands for.

All names are in lower case.
"""

import math
import re
from dataclasses import dataclass, field

from resim.core.errors import Note, Problem
from resim.core.units import M_PER_UNIT
from resim.network.cable import has_cable_impedance, named_as_cable

Point = tuple[float, float]

_UNIT_WORDS = {
    "mile": "mi",
    "kf": "kft",
    "kilof": "kft",
    "km": "km",
    "kilom": "km",
    "met": "m",
    "ft": "ft",
    "feet": "ft",
    "foot": "ft",
    "inch": "in",
}


_DEVICE_NAMES = {
    "recloser": re.compile(r"reclos"),
    "sectionalizer": re.compile(r"sectionali[sz]er"),
    "breaker": re.compile(r"breaker|(?<![a-z])(brk|bkr|brkr|cb)(?![a-z])"),
    "fuse": re.compile(r"(?<!re)(?<!un)fuse"),
    "switch": re.compile(r"switch|(?<![a-z])sw(?![a-z])"),
}


_LONGEST_DEVICE_M = 15.0

_JUMPER_OHM = 0.005  # A line with less impedance than this only joins two buses.

_DEFAULT_NF = (2.8, 3.4)  # What OpenDSS supplies, per any unit, for several phases and for one.


@dataclass(frozen=True)
class Terminal:
    """A bus, and the phase of each conductor that meets it."""

    bus: str
    phases: tuple[int, ...]


@dataclass(frozen=True)
class Element:
    """Anything that joins buses.

    Attributes:
        name: With its class, such as "line.l1".
        opened: For each terminal, whether all its phases are open.
        winding_kv: A transformer's rating at each terminal.
    """

    name: str
    terminals: tuple[Terminal, ...]
    enabled: bool
    opened: tuple[bool, ...]
    winding_kv: tuple[float, ...] = ()


@dataclass(frozen=True)
class Construction:
    """What a line code or geometry says of the wires.

    Attributes:
        units: The length unit of a line code; empty if it has none.
        cable: Whether it is declared as cable or as bare wire; None if it is not declared.
        in_duct: Whether wires that are declared bare are named or placed as cable is.
        is_low: Whether its wires are too near the ground for an overhead line.
    """

    name: str = ""
    units: str = ""
    cable: bool | None = None
    conductors: int | None = None
    diameter_mm: float | None = None
    in_duct: bool = False
    is_low: bool = False


@dataclass(frozen=True)
class Line:
    """A line's own properties. Impedances are of its first conductor, per unit of ``length``."""

    length: float
    units: str
    is_switch: bool
    construction: Construction
    resistance_ohm: float
    reactance_ohm: float
    capacitance_nf: float
    typed_as_cable: bool
    length_is_stated: bool


@dataclass(frozen=True)
class Control:
    """A fuse, recloser, relay or switch control, and the terminal (from 0) that it opens."""

    kind: str
    element: str
    terminal: int


@dataclass(frozen=True)
class Demand:
    """A load. ``customers`` is what OpenDSS holds, which is 1 unless the model says otherwise."""

    name: str
    terminal: Terminal
    kw: float
    customers: int
    kvar: float


@dataclass
class Circuit:
    """A model as OpenDSS compiled it.

    Attributes:
        source_kv: The voltage of each bus that has a voltage source.
        counts_customers: Whether any load states ``NumCust``.
        meant_open: The elements that the script opens, but that a lock or a reset may have closed.
        scripts: Every file that was run.
        line_ratings: Each line's normal amperes, and its series impedance in ohms if it has one.
        transformer_ratings: Each transformer's kVA, and its impedance in percent.
    """

    elements: list[Element] = field(default_factory=list)
    lines: dict[str, Line] = field(default_factory=dict)
    line_ratings: dict[str, tuple[float, complex | None]] = field(default_factory=dict)
    transformer_ratings: dict[str, tuple[float, complex]] = field(default_factory=dict)
    controls: list[Control] = field(default_factory=list)
    loads: list[Demand] = field(default_factory=list)
    source_kv: dict[str, float] = field(default_factory=dict)
    coordinates: dict[str, Point] = field(default_factory=dict)
    frequency_hz: float = 60.0
    counts_customers: bool = False
    meant_open: set[str] = field(default_factory=set)
    scripts: set[str] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def unit_written(word: str) -> str:
    """Return the unit that a word means. The engine ignores "feet" and "meters" in silence."""
    spelt = (unit for start, unit in _UNIT_WORDS.items() if word.startswith(start))
    return word if word in M_PER_UNIT else next(spelt, "")


def line_length_m(line: Line, default_units: str | None) -> float | None:
    """Return a line's length, which is 0 for a switch or jumper; None if its unit is unknown."""
    if line.is_switch and line.length <= 0.001:  # switch=y resets the length, whatever the unit.
        return 0.0
    coded = bool(line.construction.name)
    if not (coded or line.length_is_stated):
        return 0.0
    if units := line.units or line.construction.units:
        is_stand_in = line.is_switch and not line.units
        return 0.0 if is_stand_in else abs(line.length) * M_PER_UNIT[units]
    if line.is_switch or line.length <= 0.001 or not line.length_is_stated:
        return 0.0
    impedance_ohm = math.hypot(line.resistance_ohm, line.reactance_ohm) * line.length
    is_jumper = line.construction.conductors is None and impedance_ohm < _JUMPER_OHM
    if default_units and (coded or not is_jumper):
        return abs(line.length) * M_PER_UNIT[default_units]
    return 0.0 if is_jumper else None


def lacks_length(line: Line) -> bool:
    """Return whether a line has an impedance too large for a jumper, but no length."""
    impedance_ohm = math.hypot(line.resistance_ohm, line.reactance_ohm)
    return not (line.is_switch or line.length_is_stated) and impedance_ohm >= _JUMPER_OHM


def is_cable(name: str, line: Line, metres: float, frequency_hz: float) -> bool:
    """Judge by the line's type or wires, then by names, and last by its surge impedance."""
    construction = line.construction
    if line.typed_as_cable or construction.cable:
        return True
    for verdict in (named_as_cable(construction.name), named_as_cable(name)):
        if verdict is not None:
            return verdict
    if construction.cable is not None:
        return construction.in_duct
    if line.capacitance_nf <= 0 or line.reactance_ohm <= 0 or metres == 0:
        return False
    m_per_unit = metres / abs(line.length)
    nf_per_code_unit = line.capacitance_nf * M_PER_UNIT.get(construction.units, m_per_unit)
    if any(math.isclose(nf_per_code_unit / m_per_unit, nf, rel_tol=1e-3) for nf in _DEFAULT_NF):
        return False
    per_km = 1e3 / m_per_unit
    siemens = math.tau * frequency_hz * line.capacitance_nf * 1e-9
    return has_cable_impedance(line.reactance_ohm * per_km, siemens * per_km, frequency_hz)


def named_device(name: str, line: Line, metres: float) -> str:
    """Return the device that a short line stands for, or "" if none."""
    if metres <= _LONGEST_DEVICE_M or line.is_switch:
        for text in (name, line.construction.name):
            for device, pattern in _DEVICE_NAMES.items():
                if pattern.search(text):
                    return device
    return "switch" if line.is_switch else ""
