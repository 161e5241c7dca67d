"""Read an OpenDSS model as network tables."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import networkx as nx

from resim.core.errors import InputError, Note, Problem, assumed, refuse, unreadable, warning
from resim.core.text import counted, listed
from resim.network.feeder import (
    LOW_VOLTAGE_KV,
    Branch,
    Feeder,
    Load,
    cable_notes,
    chosen_as_cable,
    feeds_feeders,
)
from resim.network.feeder_layout import find_scale
from resim.network.feeder_ratings import Electrical, line_electrical, transformer_electrical
from resim.network.feeder_reduction import reduce_to_primary
from resim.network.feeder_tables import feeder_tables
from resim.network.settings import NetworkSettings, option
from resim.network.tables import TRIPPING_DEVICES, NetworkTables
from resim.readers.files import read_text
from resim.readers.networks.opendss.circuit import (
    Circuit,
    Control,
    Element,
    Terminal,
    is_cable,
    lacks_length,
    line_length_m,
    named_device,
)
from resim.readers.networks.opendss.engine import compile_circuit

_CONTROL_DEVICES = {"swtcontrol": "switch", "relay": "breaker"}
_OPEN_OHM = 1e5
_DEFAULT_AMPS = 400.0
_LARGEST_FIGURE = 1e12
_CIRCUIT = re.compile(r"^\s*new\s+(object\s*=\s*)?\"?circuit\.", re.I | re.M)
_PROTECTION = re.compile(r"^\s*new\s+(object\s*=\s*)?\"?(fuse|recloser|relay)\.", re.I | re.M)


def read_opendss(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of the circuit that a master file, and then ``settings.also``, define."""
    circuit = compile_circuit([path, *settings.also], settings.coordinates)
    feeder = _feeder(str(path), circuit, settings)
    feeder.notes += _unloaded_protection(path, circuit)
    _join_dummy_ties(feeder)
    _keep_ties_open(feeder, circuit)
    reduce_to_primary(feeder)
    scale, notes = find_scale(feeder, settings.crs)
    codes = {name: line.construction.name for name, line in circuit.lines.items()}
    feeder.notes += notes + cable_notes(feeder.branches, codes, settings)
    feeder.notes += _height_notes(feeder, circuit, settings)
    feeder.notes += _device_notes(feeder, circuit)
    return feeder_tables(feeder, scale, settings.span_m)


def _feeder(name: str, circuit: Circuit, settings: NetworkSettings) -> Feeder:
    if not circuit.source_kv:
        message = "Every Vsource is disabled or open. Enable and close the one that feeds it."
        raise unreadable(name, message)
    refuse(_impossible_figures(name, circuit))
    _open_dead_lines(circuit)
    voltages = _voltages(circuit)
    between_phases_kv = _voltages(circuit, between_phases=True)
    lengths_m = _lengths_m(name, circuit, voltages, settings)
    controls = defaultdict(list)
    for control in circuit.controls:
        controls[control.element].append(control)
    branches = []
    for element in circuit.elements:
        # The two halves of a split-phase secondary are windings on one bus, and make one branch.
        far_ends: dict[str, int] = {}
        for place, terminal in enumerate(element.terminals[1:], 1):
            far_ends.setdefault(terminal.bus, place)
        for far in far_ends.values():
            branch = _branch(element, far)
            if element.name in circuit.lines:
                branch = _as_line(branch, circuit, lengths_m[element.name], settings)
            kv = between_phases_kv.get(branch.start) or between_phases_kv.get(branch.end, 0.0)
            branch = replace(branch, electrical=_electrical(element, branch, circuit, kv))
            branches.append(_controlled(branch, element, controls[element.name]))
    loads = [
        Load(
            load.terminal.bus,
            load.kw,
            load.customers if circuit.counts_customers else None,
            frozenset(_phases(load.terminal)),
            load.kvar,
        )
        for load in circuit.loads
    ]
    sources = list(circuit.source_kv)
    return Feeder(name, sources, branches, loads, voltages, circuit.coordinates, circuit.notes)


def _impossible_figures(name: str, circuit: Circuit) -> Iterator[Problem]:
    """Yield the figures that no circuit can have. The engine accepts "nan", "inf" and 1e300."""
    figures = [(key, "length", line.length) for key, line in circuit.lines.items()]
    figures += [(f"load.{load.name}", "kW", load.kw) for load in circuit.loads]
    figures += [(e.name, "kV", kv) for e in circuit.elements for kv in e.winding_kv]
    figures += [(f"the source at {bus}", "kV", kv) for bus, kv in circuit.source_kv.items()]
    for owner, what, value in figures:
        if not abs(value) <= _LARGEST_FIGURE:
            yield Problem(name, "", f"The {what} of {owner} is {value:g}. Correct it.")


def _open_dead_lines(circuit: Circuit) -> None:
    """Open each line that ends on spare nodes, such as "b.4.5.6", or has a vast resistance."""
    terminals = [t for element in circuit.elements for t in element.terminals]
    terminals += [load.terminal for load in circuit.loads]
    spare = Counter((t.bus, node) for t in terminals for node in t.phases if node > 3)
    names = []
    for place, element in enumerate(circuit.elements):
        if (line := circuit.lines.get(element.name)) and not any(element.opened):
            near, far = (all(spare[t.bus, n] == 1 for n in t.phases) for t in element.terminals)
            far |= line.resistance_ohm * line.length >= _OPEN_OHM
            if near or far:
                circuit.elements[place] = replace(element, opened=(near, far))
                names.append(element.name)
    if names:
        text = f"Open, as they end on unused nodes or have a vast resistance: {listed(names)}."
        circuit.notes.append(assumed(text))


def _lengths_m(
    name: str, circuit: Circuit, voltages: dict[str, float], settings: NetworkSettings
) -> dict[str, float]:
    found = {key: line_length_m(line, settings.line_units) for key, line in circuit.lines.items()}
    enabled = {e.name: e.terminals[0].bus for e in circuit.elements if e.enabled}
    primary = {key for key, bus in enabled.items() if voltages.get(bus, math.inf) >= LOW_VOLTAGE_KV}
    # Secondaries are folded away, unless they are all that there is.
    needed = primary if any(found.get(key) for key in primary) else enabled.keys()
    if unknown := [key for key, metres in found.items() if metres is None and key in needed]:
        message = (
            f"No length unit is stated for {counted(len(unknown), 'line')}, on the line or on its "
            f"code: {listed(unknown, most=3)}, the first being {circuit.lines[unknown[0]].length:g}"
            f" long. Give it with {option('line_units')}: m, km, ft, kft or mi."
        )
        raise InputError(Problem(name, "", message))
    without_length = [key for key in sorted(needed) if found.get(key) == 0]
    if bare := [key for key in without_length if lacks_length(circuit.lines[key])]:
        text = (
            f"No length is stated for {counted(len(bare), 'line')}: {listed(bare, most=3)}. Each "
            "only joins its buses, and has no poles. If that is wrong, add length and units."
        )
        circuit.notes.append(warning(text))
    by_code = Counter(
        line.construction.units
        for key, line in circuit.lines.items()
        if found[key] and not line.units
    )
    for units, count in by_code.items():
        if units:
            text = (
                f"{counted(count, 'line')} with no length unit are in {units}, as their codes are."
            )
            circuit.notes.append(assumed(text))
    return {key: metres or 0.0 for key, metres in found.items()}


def _phases(terminal: Terminal) -> list[int]:
    return [phase for phase in terminal.phases if 1 <= phase <= 3]


def _branch(element: Element, far: int) -> Branch:
    """Return the branch from an element's first terminal to another."""
    start, end = element.terminals[0], element.terminals[far]
    pairs = [pair for pair in zip(start.phases, end.phases, strict=False) if {*pair} <= {1, 2, 3}]
    from_substation = False
    if element.winding_kv:
        low_kv, high_kv = sorted((element.winding_kv[0], element.winding_kv[far]))
        from_substation = feeds_feeders(high_kv, low_kv)
        if set(_phases(start)) != set(_phases(end)):
            pairs = list(product(_phases(start), _phases(end)))
    name = element.name if far == 1 else f"{element.name}.{far + 1}"
    opened = [element.terminals[place].bus for place in (0, far) if element.opened[place]]
    return Branch(
        id=name,
        line=name.removeprefix("line."),
        start=start.bus,
        end=end.bus,
        state=("open" if opened else "closed") if element.enabled else "disabled",
        device_bus=opened[0] if opened else "",
        phases=frozenset(pairs),
        from_substation=from_substation,
    )


def _as_line(branch: Branch, circuit: Circuit, metres: float, settings: NetworkSettings) -> Branch:
    line = circuit.lines[branch.id]
    cable = chosen_as_cable([branch.line, branch.id, line.construction.name], settings)
    if cable is None:
        cable = is_cable(branch.line, line, metres, circuit.frequency_hz)
    return replace(
        branch,
        length_m=metres,
        underground=cable,
        device=named_device(branch.line, line, metres),
        conductors=line.construction.conductors or len(branch.phases) + 1,  # With a neutral.
        diameter_mm=line.construction.diameter_mm,
    )


def _electrical(element: Element, branch: Branch, circuit: Circuit, kv: float) -> Electrical:
    phase_count = len({near for near, _ in branch.phases})
    if element.name in circuit.line_ratings:
        amps, ohm = circuit.line_ratings[element.name]
        # A line that is drawn open, by spare nodes or a vast resistance, is not so once closed.
        phase_count = phase_count or max(len(_phases(end)) for end in element.terminals)
        return line_electrical(kv, phase_count, amps, ohm if ohm and ohm.real < _OPEN_OHM else None)
    if element.name in circuit.transformer_ratings:
        unit = transformer_electrical(*circuit.transformer_ratings[element.name])
        return unit._replace(phase_count=phase_count or None)
    return Electrical()


def _controlled(branch: Branch, element: Element, controls: list[Control]) -> Branch:
    """Apply an element's controls, which come weakest first. Its terminals show their state."""
    for control in controls:
        device = _CONTROL_DEVICES.get(control.kind, control.kind)
        if device != "switch" or not branch.device:
            branch = replace(branch, device=device)
        if branch.closed:
            # Terminal 1 is the default, and so does not show that the device is at that end.
            stated = 0 < control.terminal < len(element.terminals)
            bus = element.terminals[control.terminal].bus if stated else ""
            branch = replace(branch, device_bus=bus)
    return branch


def _voltages(circuit: Circuit, between_phases: bool = False) -> dict[str, float]:
    """Give each bus the highest rating of the windings and sources that lines join it to.

    With ``between_phases``, a winding from one phase to neutral counts as √3 times its rating.
    """
    graph = nx.Graph()
    rated = dict(circuit.source_kv)
    for element in circuit.elements:
        buses = [terminal.bus for terminal in element.terminals]
        if element.winding_kv:
            for end, kv in zip(element.terminals, element.winding_kv, strict=True):
                factor = math.sqrt(3) if between_phases and len(_phases(end)) == 1 else 1.0
                rated[end.bus] = max(rated.get(end.bus, 0.0), kv * factor)
        elif element.enabled:
            nx.add_path(graph, buses)
    for level in nx.connected_components(graph):
        if ratings := [rated[bus] for bus in level if bus in rated]:
            rated |= dict.fromkeys(level, max(ratings))
    return rated


def _join_dummy_ties(feeder: Feeder) -> None:
    """Read a switch to a dead-end bus such as "300_open" as an open tie to bus "300"."""
    at = feeder.branches_at()
    loaded = {load.bus for load in feeder.loads}
    ties = {}
    for bus, (branch, *others) in at.items():
        real = bus.removesuffix("_open")
        if real != bus and real in at and branch.is_link and not others and bus not in loaded:
            ties[branch.id] = replace(branch.starting_at(bus), start=real, state="open")
    if ties:
        feeder.branches = [ties.get(branch.id, branch) for branch in feeder.branches]
        names = listed([tie.line for tie in ties.values()])
        text = f'The switches {names} end at dummy buses named "..._open", and are open ties.'
        feeder.notes.append(assumed(text))


def _keep_ties_open(feeder: Feeder, circuit: Circuit) -> None:
    """Open what only a lock or a reset has closed, where it makes a loop. The rest stays closed."""
    doubtful = [b for b in feeder.branches if b.closed and b.id in circuit.meant_open]
    if not doubtful:
        return
    joined = nx.utils.UnionFind()
    joined.union(*feeder.sources)
    for branch in feeder.branches:
        if branch.closed and branch.id not in circuit.meant_open:
            joined.union(branch.start, branch.end)
    ties, closed, pairs = {}, [], set()
    for branch in doubtful:
        pair = frozenset((branch.start, branch.end))  # A switch on each phase is not a loop.
        if pair not in pairs and joined[branch.start] == joined[branch.end]:
            ties[branch.id] = replace(branch, state="open")
        else:
            joined.union(*pair)
            pairs.add(pair)
            closed.append(branch.line)
    feeder.branches = [ties.get(branch.id, branch) for branch in feeder.branches]
    text = "Opened by the script, but closed in OpenDSS by a Lock, a Reset or a Set mode: {}. {}"
    if ties:
        names = listed([tie.line for tie in ties.values()])
        feeder.notes.append(warning(text.format(names, "Each would make a loop, and stays open.")))
    if closed:
        feeder.notes.append(warning(text.format(listed(closed), "Each is closed here too.")))


def _height_notes(feeder: Feeder, circuit: Circuit, settings: NetworkSettings) -> Iterator[Note]:
    lines = [b for b in feeder.branches if b.id in circuit.lines and not b.is_link]
    built = [(b, circuit.lines[b.id].construction) for b in lines if not b.underground]
    low = {
        construction.name or branch.line
        for branch, construction in built
        if construction.is_low
        and chosen_as_cable([branch.line, branch.id, construction.name], settings) is None
    }
    if low:
        yield warning(
            f"The wires of {listed(sorted(low))} are too near the ground for overhead lines, but "
            f"are taken as such. If they are cable, name them with {option('underground')}."
        )


def _device_notes(feeder: Feeder, circuit: Circuit) -> Iterator[Note]:
    controlled = {control.element for control in circuit.controls if control.kind != "swtcontrol"}
    for device in TRIPPING_DEVICES:
        named = [b.line for b in feeder.branches if b.device == device and b.id not in controlled]
        if named:
            yield assumed(
                f"A {device} is on {counted(len(named), 'short line')} named as one: "
                f"{listed(named, most=3)}."
            )
    unrated = sum(amps == _DEFAULT_AMPS for amps, _ in circuit.line_ratings.values())
    if unrated and not all(branch.closed for branch in feeder.branches):
        yield assumed(
            f"rating_kw is from {_DEFAULT_AMPS:g} A for {counted(unrated, 'line')}, which is what "
            "OpenDSS takes where the model states no normamps."
        )
    if any(b.id in circuit.lines and not (b.is_link or b.underground) for b in feeder.branches):
        yield assumed("A line has a wire for each phase and a neutral, unless it has a geometry.")


def _unloaded_protection(path: Path, circuit: Circuit) -> Iterator[Note]:
    if any(control.kind != "swtcontrol" for control in circuit.controls):
        return
    for other in sorted(path.parent.iterdir()):
        suggests = re.fullmatch(r".*(fuse|reclos|relay|protect).*\.dss", other.name, re.IGNORECASE)
        unloaded = suggests and other.is_file() and str(other) not in circuit.scripts
        text = read_text(other) if unloaded else ""
        if _PROTECTION.search(text) and not _CIRCUIT.search(text):  # That is another model.
            yield warning(
                f"{other.name} defines protection, but the model does not load it. "
                f"To use it, name it with {option('also')}."
            )
