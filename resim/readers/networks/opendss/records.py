"""What the engine's process reports of a circuit. Names are in lower case."""

from dataclasses import dataclass, field

from resim.core.errors import Note, Problem

Point = tuple[float, float]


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
    """

    name: str = ""
    units: str = ""
    cable: bool | None = None
    conductors: int | None = None
    diameter_mm: float | None = None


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
    is_open: bool


@dataclass(frozen=True)
class Demand:
    """A load. ``customers`` is what OpenDSS holds, which is 1 unless the model says otherwise."""

    name: str
    terminal: Terminal
    kw: float
    customers: int


@dataclass
class Circuit:
    """A model as OpenDSS compiled it.

    Attributes:
        source_kv: The voltage of each bus that has a voltage source.
        counts_customers: Whether any load states ``NumCust``.
        scripts: Every file that was run.
    """

    elements: list[Element] = field(default_factory=list)
    lines: dict[str, Line] = field(default_factory=dict)
    controls: list[Control] = field(default_factory=list)
    loads: list[Demand] = field(default_factory=list)
    source_kv: dict[str, float] = field(default_factory=dict)
    coordinates: dict[str, Point] = field(default_factory=dict)
    frequency_hz: float = 60.0
    counts_customers: bool = False
    scripts: set[str] = field(default_factory=set)
    notes: list[Note] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
