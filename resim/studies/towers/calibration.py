"""Load a scenario's tower and its calibration, and check that the two belong together."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, warning
from resim.readers.files import read_text
from resim.scenario.tower import LatticeFiles, TowerSettings
from resim.studies.towers.fibre_model import Lattice
from resim.studies.towers.lattice import read_lattice
from resim.studies.towers.reduced_model import SHIPPED, TowerCalibration

_MOST_CALIBRATION_BYTES = 1024**2

_OWN_TOWER = assumed("The tower is resim's own 138 kV design, which stands for no real line.")

# Larger errors of the reduced model than these draw a warning.
MOST_PEAK_ERROR = 0.10
MOST_FAILURE_ERROR = 0.15


def load_lattice(settings: TowerSettings) -> tuple[Lattice, list[Note]]:
    """Return the tower of a scenario's tables, or else resim's own."""
    if settings.lattice:
        return read_lattice(settings.lattice)
    files = LatticeFiles(**{name: SHIPPED / f"{name}.csv" for name in LatticeFiles.model_fields})
    lattice, _ = read_lattice(files)
    return lattice, [_OWN_TOWER]


def load_calibration(settings: TowerSettings) -> tuple[TowerCalibration, list[Note]]:
    """Return a scenario's calibration, or else that of resim's own tower."""
    if settings.calibration is None:
        if settings.lattice:
            message = (
                "The tower in tower.lattice has no calibration. Run `resim tower --calibrate`, "
                "and name the calibration.json that it writes."
            )
            raise InputError(key_problem("tower.calibration", message))
        return read_calibration(SHIPPED / "calibration.json"), [_OWN_TOWER]
    calibration = read_calibration(settings.calibration)
    if settings.lattice:
        lattice, _ = read_lattice(settings.lattice)
        require_same_tower(calibration, lattice)
    return calibration, misfit_notes(calibration)


def read_calibration(path: Path) -> TowerCalibration:
    """Read a ``calibration.json``."""
    try:
        return TowerCalibration.from_json(read_text(path, _MOST_CALIBRATION_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        place = f"key {first['loc'][0]}" if first["loc"] else ""
        remedy = "Name a calibration.json as `resim tower --calibrate` wrote it."
        raise InputError(Problem(str(path), place, f"{first['msg']}. {remedy}")) from None


def failure_errors(windows: pd.DataFrame) -> Floats:
    """Return the reduced model's error in each window, as a share of the fibre model's speed.

    That speed is the geometric middle of those at which the fibre model stood and fell.
    """
    speeds = ["fibre_stands_ms", "fibre_falls_ms", "reduced_falls_ms"]
    stands_ms, falls_ms, reduced_ms = windows.reindex(columns=speeds).to_numpy().T
    return np.asarray(reduced_ms / np.sqrt(stands_ms * falls_ms) - 1)


def misfit_notes(calibration: TowerCalibration) -> list[Note]:
    """Warn if the reduced model misses even the windows that its ductility was fitted to."""
    errors = np.abs(failure_errors(calibration.windows))
    if not (errors > MOST_FAILURE_ERROR).any():
        return []
    return [
        warning(
            f"The reduced model's failure speed is up to {np.nanmax(errors):.0%} off in the very "
            "windows that it was fitted to, so its curves are not to be trusted. Run the IDA in "
            "another solver, and name the results in tower.ida."
        )
    ]


def require_same_tower(calibration: TowerCalibration, lattice: Lattice) -> None:
    if not lattice.has_fingerprint(calibration.fingerprint):
        message = (
            "It was made for another tower, or the tables have changed since. Name its tables in "
            "tower.lattice, or run `resim tower --calibrate` again."
        )
        raise InputError(key_problem("tower.calibration", message))
