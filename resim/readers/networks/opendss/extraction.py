"""Ask the engine what a compiled circuit holds: its elements, loads, controls and impedances."""

import math
from collections.abc import Iterator
from typing import Any

from resim.core.errors import Note, warning
from resim.core.text import counted, listed
from resim.core.units import M_PER_UNIT
from resim.readers.networks.opendss.circuit import (
    Construction,
    Control,
    Demand,
    Element,
    Line,
    Terminal,
    unit_written,
)
from resim.readers.networks.opendss.files import items
from resim.readers.networks.opendss.script import Script
from resim.readers.networks.opendss.switches import CONTROLS, each, is_open

_UNITS = ("", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")  # The engine numbers them so.
_DEFAULT_OHM = (0.058, 0.098133)  # The engine's default resistance, for one phase and for several.
_GROUND_AND_NEUTRAL = {0, 4}  # Node 0 is the ground, and by custom node 4 is the neutral.
_SERIES_ONLY = 1  # The engine's number for an admittance matrix without shunts.
NO_IMPEDANCES = "OpenDSS could not work out the lines' impedances, so switching ignores voltage."


def extract_circuit(script: Script) -> None:
    """Fill ``script.circuit`` with the elements, lines, controls, loads and sources."""
    dss, circuit = script.dss, script.circuit
    circuit.frequency_hz = dss.Solution.Frequency()
    codes, diameters_mm = _line_codes(dss), _diameters_mm(dss)
    for kind in ("line", "transformer", "autotrans", "reactor", "capacitor"):
        for name in each(dss, kind):
            element = _element(dss, kind, name)
            if not element.winding_kv and any(
                {*t.phases} <= _GROUND_AND_NEUTRAL for t in element.terminals
            ):
                continue  # A shunt, or a bond between neutrals, feeds nothing.
            circuit.elements.append(element)
            if kind == "line":
                construction = codes.get(dss.Lines.LineCode().lower(), Construction())
                if layout := script.layout_of(name):
                    construction = layout.construction(diameters_mm)
                circuit.lines[element.name] = _line(script, name, construction)
                amps = 0.0 if name in script.unrated_lines else dss.Lines.NormAmps()
                circuit.line_ratings[element.name] = (amps, None)
    for name in each(dss, "load"):
        if dss.CktElement.Enabled() and not is_open(dss, 1):
            loads = dss.Loads
            demand = Demand(name, _terminals(dss)[0], loads.kW(), loads.NumCust(), loads.kvar())
            circuit.loads.append(demand)
    circuit.notes += _uncounted_loads(script)
    for _ in each(dss, "vsource"):
        if dss.CktElement.Enabled() and not (is_open(dss, 1) or is_open(dss, 2)):
            circuit.source_kv[_terminals(dss)[0].bus] = dss.Vsources.BasekV()
    circuit.controls += [_control(dss, kind) for kind in CONTROLS for _ in each(dss, kind)]
    circuit.meant_open = script.switches.meant_open()
    value = dss.Properties.Value
    for name in each(dss, "transformer"):
        impedance_pct = complex(float(value("%loadloss")), float(value("xhl")))
        kva = float(items(value("kvas"))[0])
        circuit.transformer_ratings[f"transformer.{name}"] = (kva, impedance_pct)


def extract_impedances(script: Script) -> None:
    """Add the lines' impedances. This comes last, as it enables every line to work them out."""
    dss, ratings = script.dss, script.circuit.line_ratings
    for name in each(dss, "line"):
        dss.CktElement.Enabled(name not in script.unrated_lines)
    try:
        dss.Solution.BuildYMatrix(_SERIES_ONLY, False)
        for name in each(dss, "line"):
            if name not in script.unrated_lines:
                ratings[f"line.{name}"] = (dss.Lines.NormAmps(), _series_ohm(dss.Lines))
    except dss.DSSException:
        script.circuit.notes.append(warning(NO_IMPEDANCES))


def _series_ohm(lines: Any) -> complex:
    """Return the impedance that equal currents meet in each phase, when 120 degrees apart."""
    matrix = list(map(complex, lines.RMatrix(), lines.XMatrix()))
    size = math.isqrt(len(matrix))
    phases = range(min(size, 3))
    own = sum(matrix[row * size + row] for row in phases)
    mutual = sum(matrix[row * size + column] for row in phases for column in phases) - own
    return complex((own - mutual / 2) / len(phases) * abs(lines.Length()))


def _uncounted_loads(script: Script) -> Iterator[Note]:
    """Say so where only some loads state their customers, which makes each other load one."""
    loads = script.circuit.loads
    left = [load for load in loads if load.customers == 1 and load.name not in script.counted_loads]
    if script.counted_loads and left:
        yield warning(
            f"Some loads state NumCust, so each of the others is one customer, as in OpenDSS: "
            f"{counted(len(left), 'load')} of {sum(load.kw for load in left):,.0f} kW in all, "
            f"{listed([load.name for load in left], most=3)}. If they serve more, state it."
        )


def _terminals(dss: Any) -> tuple[Terminal, ...]:
    terminals = []
    count = dss.CktElement.NumPhases()
    for text in dss.CktElement.BusNames():
        bus, *nodes = text.lower().split(".")
        given = [int(node) for node in nodes if node.isdecimal()]
        terminals.append(Terminal(bus, (*given, *range(len(given) + 1, count + 1))))
    return tuple(terminals)


def _element(dss: Any, kind: str, name: str) -> Element:
    terminals = _terminals(dss)
    opened = tuple(is_open(dss, place + 1) for place in range(len(terminals)))
    ratings = items(dss.Properties.Value("kvs")) if "trans" in kind else []
    enabled = dss.CktElement.Enabled()
    return Element(f"{kind}.{name}", terminals, enabled, opened, tuple(map(float, ratings)))


def _line(script: Script, name: str, construction: Construction) -> Line:
    lines = script.dss.Lines
    # A geometry's matrices exist only once the circuit is solved, and its wires say more anyway.
    has_wires = construction.conductors is not None
    resistance, reactance, capacitance = (0.0, 0.0, 0.0) if has_wires else _impedances(lines)
    return Line(
        length=lines.Length(),
        units=_UNITS[lines.Units()] or unit_written(script.line_units.get(name, "")),
        is_switch=lines.IsSwitch(),
        construction=construction,
        resistance_ohm=resistance,
        reactance_ohm=reactance,
        capacitance_nf=capacitance,
        typed_as_cable=script.dss.Properties.Value("linetype").lower().startswith("ug"),
        length_is_stated=name in script.measured_lines or lines.Length() != 1,
    )


def _impedances(lines: Any) -> tuple[float, float, float]:
    """Return R, X and C. A line's own r1, x1 and c1 reach its matrices only when it is solved."""
    if round(resistance := float(lines.RMatrix()[0]), 6) in _DEFAULT_OHM:
        return lines.R1(), lines.X1(), lines.C1()
    return resistance, float(lines.XMatrix()[0]), float(lines.CMatrix()[0])


def _line_codes(dss: Any) -> dict[str, Construction]:
    return {
        name: Construction(name, _UNITS[dss.LineCodes.Units()]) for name in each(dss, "linecode")
    }


def _diameters_mm(dss: Any) -> dict[str, float]:
    value = dss.Properties.Value
    return {
        name: 2000 * dss.WireData.Radius() * M_PER_UNIT.get(value("radunits"), 0.0)
        for name in each(dss, "wiredata")
    }


def _control(dss: Any, kind: str) -> Control:
    value = dss.Properties.Value
    return Control(kind, value("switchedobj").lower(), int(value("switchedterm")) - 1)
