"""Which tower a study is of, and the slow studies that calibrate and validate its reduced model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.needs import Situation
from resim.core.validation import idle_key_notes
from resim.scenario.model import Scenario
from resim.scenario.tower import LatticeFiles, TowerSettings
from resim.studies.towers.calibration import SHIPPED, Calibration
from resim.studies.towers.inputs import read_calibration
from resim.studies.towers.lattice import Lattice, read_lattice

_OWN_TOWER = assumed("The tower is resim's own 138 kV design, which stands for no real line.")
_LIMITS = {"peak_error": ("peak displacement", 0.10), "failure_error": ("failure speed", 0.15)}


@dataclass(frozen=True, eq=False)
class FibreStudy:
    """A tower's calibration, and if asked for, the two models compared on held-out windows."""

    scenario: Scenario
    calibration: Calibration
    validation: pd.DataFrame | None
    notes: tuple[Note, ...]

    def save(self, folder: str | Path, inputs: Mapping[str, str] | None = None) -> None:
        """Write the folder that the command would.

        Args:
            inputs: The input files' hashes from before the study; by default they are taken now.
        """
        from resim.studies.towers.result import save_fibre_study

        save_fibre_study(self, Path(folder), inputs)


def fibre_study(
    scenario: Scenario,
    *,
    calibrate: bool = True,
    validate: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> FibreStudy:
    """Run a tower's fibre model, which needs OpenSeesPy and takes minutes.

    Args:
        calibrate: Whether to calibrate afresh, rather than take the scenario's calibration.
        validate: Whether to compare the reduced model with the fibre model.
        progress: Told the pushovers and windows done, and their number.
    """
    from resim.studies.towers import (
        calibrate as procedures,  # SciPy's signal package is slow to import.
    )

    settings, report = scenario.tower or TowerSettings(), progress or (lambda done, total: None)
    lattice, notes = load_lattice(settings)
    if calibrate:
        calibration = procedures.calibrate(lattice, settings.calibration_yaws_deg, report)
    else:
        calibration = load_calibration(settings)[0]
        _check_match(calibration, lattice)
    notes += _misfit_notes(calibration)
    validation = None
    if validate:
        validation = procedures.validate(lattice, calibration, settings.validation_yaws_deg, report)
        notes += [
            warning(f"The reduced model's {name} is more than {limit:.0%} off in some windows.")
            for column, (name, limit) in _LIMITS.items()
            if not (validation[column].abs() <= limit).all()
        ]
    asked = [Situation("tower --calibrate")] if calibrate else []
    if validate:
        asked.append(Situation("tower --validate"))
    notes += idle_key_notes(scenario, *asked)
    return FibreStudy(scenario, calibration, validation, tuple(notes))


def load_lattice(settings: TowerSettings) -> tuple[Lattice, list[Note]]:
    """Return the tower of a scenario's tables, or else resim's own."""
    if settings.lattice:
        return read_lattice(settings.lattice)
    files = LatticeFiles(**{name: SHIPPED / f"{name}.csv" for name in LatticeFiles.model_fields})
    return read_lattice(files)[0], [_OWN_TOWER]


def load_calibration(settings: TowerSettings) -> tuple[Calibration, list[Note]]:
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
        _check_match(calibration, read_lattice(settings.lattice)[0])
    return calibration, _misfit_notes(calibration)


def _misfit_notes(calibration: Calibration) -> list[Note]:
    """Warn if the reduced model misses even the windows that its ductility was fitted to."""
    speeds = ["fibre_stands_ms", "fibre_falls_ms", "reduced_falls_ms"]
    stands_ms, falls_ms, reduced_ms = calibration.windows.reindex(columns=speeds).to_numpy().T
    errors = np.abs(reduced_ms / np.sqrt(stands_ms * falls_ms) - 1)
    if not (errors > _LIMITS["failure_error"][1]).any():
        return []
    return [
        warning(
            f"The reduced model's failure speed is up to {np.nanmax(errors):.0%} off in the very "
            "windows that it was fitted to, so its curves are not to be trusted. Run the IDA in "
            "another solver, and name the results in tower.ida."
        )
    ]


def _check_match(calibration: Calibration, lattice: Lattice) -> None:
    if not lattice.has_fingerprint(calibration.fingerprint):
        message = (
            "It was made for another tower, or the tables have changed since. Name its tables in "
            "tower.lattice, or run `resim tower --calibrate` again."
        )
        raise InputError(key_problem("tower.calibration", message))
