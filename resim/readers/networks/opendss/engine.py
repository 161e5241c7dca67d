"""Compile a model in a process of its own, so that a crash or a hang of OpenDSS is only an error.

:func:`compile_circuit` starts this module as that process. Its arguments are a coordinate file, or
an empty string, and then the scripts to run. It leaves the circuit in a file.
"""

import importlib.util
import math
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Note, Problem, assumed, import_extra, refuse, warning
from resim.core.frames import FrameTable, TableSource
from resim.core.text import counted, listed
from resim.readers.networks.opendss.circuit import (
    M_PER_UNIT,
    Circuit,
    Construction,
    Control,
    Demand,
    Element,
    Line,
    Terminal,
    unit_written,
)
from resim.readers.networks.opendss.files import items, nearby_coordinates, read_coordinates
from resim.readers.networks.opendss.script import Script
from resim.readers.networks.opendss.switches import CONTROLS, each, is_open

_UNITS = ("", *M_PER_UNIT)  # In the order of the engine's numbers.
_DEFAULT_OHM = (0.058, 0.098133)  # The engine's default resistance, for one phase and for several.
_GROUND_AND_NEUTRAL = {0, 4}  # Node 0 is the ground, and by custom node 4 is the neutral.

_SERIES_ONLY = 1  # The engine's number for an admittance matrix without shunts.

_RESULT_FILE = "circuit.pickle"
_PROGRESS_FILE = "progress.txt"
_MOST_MEMORY_BYTES = 8 * 1024**3
_NO_IMPEDANCES = "OpenDSS could not work out the lines' impedances, so switching ignores voltage."

PATIENCE_S = 60.0
"""How long the engine may spend on one statement, plus a second for each megabyte in its folder."""


def compile_circuit(scripts: Sequence[Path], coordinates: TableSource | None) -> Circuit:
    """Return the circuit that the scripts define. Nothing outside a scratch folder changes.

    Raises:
        InputError: With the file and line of each statement that cannot be run.
    """
    if importlib.util.find_spec("opendssdirect") is None:
        import_extra("opendssdirect", "OpenDSSDirect.py", "Reading an OpenDSS model")
    command = [sys.executable, "-m", __name__, str(coordinates or ""), *map(str, scripts)]
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    size = sum(path.stat().st_size for path in scripts[0].parent.glob("*.[dD][sS][sS]"))
    with tempfile.TemporaryDirectory(prefix="resim-") as name:
        scratch = Path(name)
        if isinstance(coordinates, FrameTable):  # The worker looks for this name in its folder.
            (scratch / str(coordinates)).write_bytes(coordinates.content)
        with subprocess.Popen(
            command,
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        ) as process:
            try:
                failure = _watch(process, scratch, PATIENCE_S + size / 1e6)
            finally:
                process.kill()
        if not (scratch / _RESULT_FILE).exists():
            source, place = _progress(scratch) or (str(scripts[0]), "")
            message = f"OpenDSS {failure} here or soon after. Correct the statement, or remove it."
            raise InputError(Problem(source, place, message))
        circuit: Circuit = pickle.loads((scratch / _RESULT_FILE).read_bytes())
    refuse(circuit.problems)
    return circuit


def _watch(process: "subprocess.Popen[bytes]", scratch: Path, patience_s: float) -> str:
    """Wait while the engine moves on, and return how it failed if it has left no result."""
    seen = None
    while True:
        try:
            printed = process.communicate(timeout=patience_s)[1].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            progress = _progress(scratch)
            if progress == seen:
                return "stopped responding"
            seen = progress
        else:
            last_words = f" ({printed.splitlines()[-1][:200]})" if printed else ""
            return f"crashed{last_words}"


def _progress(scratch: Path) -> tuple[str, ...]:
    """Return the file and line that the engine has reached, if it has started."""
    path = scratch / _PROGRESS_FILE
    return tuple(path.read_text("utf-8", "replace").splitlines()[:2]) if path.exists() else ()


def _main(coordinates: str, *scripts: str) -> None:
    if sys.platform == "linux":
        import resource

        most = resource.getrlimit(resource.RLIMIT_DATA)[0]
        if not 0 <= most <= _MOST_MEMORY_BYTES:  # The engine allocates whatever a model asks.
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_BYTES, _MOST_MEMORY_BYTES))
    sys.modules["pandas"] = None  # type: ignore[assignment]  # Optional there, and slow to load.
    dss = import_extra("opendssdirect", "OpenDSSDirect.py", "Reading an OpenDSS model")
    for allow in ("AllowDOScmd", "AllowEditor", "AllowForms", "AllowChangeDir"):
        getattr(dss.Basic, allow)(False)

    with Path(_PROGRESS_FILE).open("wb", buffering=0) as progress:

        def report(source: str, place: str) -> None:
            progress.seek(0)
            progress.write(f"{source}\n{place}\n".encode(errors="replace"))

        script = Script(dss, report)
        try:
            _compile(script, [Path(name) for name in scripts], coordinates)
        except InputError as error:
            script.circuit.problems += error.problems
    circuit = script.circuit
    if not circuit.problems:
        # Flawed electrical data can crash the engine from here on, so save what is known first.
        _save(replace(circuit, notes=[*circuit.notes, warning(_NO_IMPEDANCES)]))
        _extract_impedances(script)
    _save(circuit)


def _save(circuit: Circuit) -> None:
    (draft := Path("draft.pickle")).write_bytes(pickle.dumps(circuit))
    draft.replace(_RESULT_FILE)


def _compile(script: Script, scripts: list[Path], coordinates: str) -> None:
    dss, circuit, master = script.dss, script.circuit, scripts[0]
    for path in scripts:
        script.run(path)
    if not dss.Basic.NumCircuits():
        message = 'The file has no "New Circuit". Name the model\'s master file, not a part.'
        circuit.problems[:] = [
            *(problem for problem in circuit.problems if "OpenDSS says" not in problem.message),
            Problem(str(master), "", message),
        ]
    if circuit.problems:
        return
    script.switches.operate()
    _extract(script)
    circuit.notes += script.notes()
    buses = {terminal.bus for element in circuit.elements for terminal in element.terminals}
    if coordinates:
        circuit.coordinates = read_coordinates(Path(coordinates), dss.Parser)
        if not buses & circuit.coordinates.keys():
            message = "No line places a bus of the model. Write each as: name, x, y."
            circuit.problems.append(Problem(coordinates, "", message))
    elif not circuit.coordinates and (near := nearby_coordinates(master.parent, buses, dss.Parser)):
        path, circuit.coordinates = near
        circuit.notes.append(
            assumed(f"The model loads no coordinates, so they come from {path.name} beside it.")
        )


def _extract(script: Script) -> None:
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


def _extract_impedances(script: Script) -> None:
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
        script.circuit.notes.append(warning(_NO_IMPEDANCES))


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


if __name__ == "__main__":
    _main(*sys.argv[1:])
    os._exit(0)  # The engine can crash while it frees a circuit.
