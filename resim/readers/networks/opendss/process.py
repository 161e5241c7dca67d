"""Compile a model in another process, so that a crash or a hang of the engine is only an error."""

import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from resim.core.errors import InputError, Problem, import_extra, refuse
from resim.readers.networks.opendss import worker
from resim.readers.networks.opendss.records import Circuit

PATIENCE_S = 60.0
"""How long the engine may spend on one statement, plus a second for each megabyte in its folder."""


def compile_circuit(scripts: Sequence[Path], coordinates: Path | None) -> Circuit:
    """Return the circuit that the scripts define. Nothing outside a scratch folder changes.

    Raises:
        InputError: With the file and line of each statement that cannot be run.
    """
    if importlib.util.find_spec("opendssdirect") is None:
        import_extra("opendssdirect", "OpenDSSDirect.py", "Reading an OpenDSS model")
    command = [sys.executable, "-m", worker.__name__, str(coordinates or ""), *map(str, scripts)]
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    size = sum(path.stat().st_size for path in scripts[0].parent.glob("*.[dD][sS][sS]"))
    with tempfile.TemporaryDirectory(prefix="resim-") as name:
        scratch = Path(name)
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
        if failure:
            source, place = _progress(scratch) or (str(scripts[0]), "")
            message = f"OpenDSS {failure} here or soon after. Check that the model runs in OpenDSS."
            raise InputError(Problem(source, place, message))
        circuit: Circuit = pickle.loads((scratch / worker.RESULT_FILE).read_bytes())
    refuse(circuit.problems)
    return circuit


def _watch(process: "subprocess.Popen[bytes]", scratch: Path, patience_s: float) -> str:
    """Wait while the engine moves on, and return how it failed, if it did."""
    seen = None
    while True:
        try:
            printed = process.communicate(timeout=patience_s)[1].decode(errors="replace").strip()
        except subprocess.TimeoutExpired:
            if seen == (seen := _progress(scratch)):
                return "stopped responding"
        else:
            last_words = f" ({printed.splitlines()[-1][:200]})" if printed else ""
            return f"crashed{last_words}" if process.returncode else ""


def _progress(scratch: Path) -> tuple[str, ...]:
    path = scratch / worker.PROGRESS_FILE
    return tuple(path.read_text("utf-8", "replace").splitlines()[:2]) if path.exists() else ()
