"""Compile a model in a process of its own, so that a crash or a hang of OpenDSS is only an error.

:func:`compile_circuit` starts this module as that process. Its arguments are a coordinate file, or
an empty string, and then the scripts to run. It leaves the circuit in a file.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from resim.core.errors import InputError, Problem, assumed, import_extra, refuse, warning
from resim.core.frames import FrameTable, TableSource
from resim.readers.networks.opendss.circuit import (
    Circuit,
)
from resim.readers.networks.opendss.extraction import (
    NO_IMPEDANCES,
    extract_circuit,
    extract_impedances,
)
from resim.readers.networks.opendss.files import nearby_coordinates, read_coordinates
from resim.readers.networks.opendss.script import Script

_RESULT_FILE = "circuit.pickle"
_PROGRESS_FILE = "progress.txt"
_MOST_MEMORY_BYTES = 8 * 1024**3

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
        _save(replace(circuit, notes=[*circuit.notes, warning(NO_IMPEDANCES)]))
        extract_impedances(script)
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
    extract_circuit(script)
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


if __name__ == "__main__":
    _main(*sys.argv[1:])
    os._exit(0)  # The engine can crash while it frees a circuit.
