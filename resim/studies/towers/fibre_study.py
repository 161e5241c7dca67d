"""Fit a tower's reduced model to its fibre model, and compare the two on fresh windows of wind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note, ResimError, warning
from resim.core.needs import Situation
from resim.core.streams import generator
from resim.core.validation import idle_key_notes
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario
from resim.scenario.tower import TowerSettings, TurbulenceSettings
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.pool import Pool, open_pool
from resim.simulation.stopping import Progress
from resim.studies.towers import fibre_model, reduced_model
from resim.studies.towers.calibration import (
    MOST_FAILURE_ERROR,
    MOST_PEAK_ERROR,
    failure_errors,
    load_calibration,
    load_lattice,
    misfit_notes,
    require_same_tower,
)
from resim.studies.towers.fibre_model import Lattice
from resim.studies.towers.loads import forces_n, profile
from resim.studies.towers.reduced_model import ReducedTower, TowerCalibration
from resim.studies.towers.windows import (
    Bracket,
    Window,
    failure_bracket_ms,
    reduced_failure_ms,
    worst_window,
)

PUSHOVER_YAWS_DEG = (0.0, 22.5, 45.0, 67.5, 90.0)
_PUSH_FROM_MS = 25.0
_YIELD_RATIO = 1.05  # A tower has yielded once it moves this much more than it would elastically.
_BEFORE_YIELD = 0.9  # The share of the yield load at which elastic peaks are compared.
_STEADY_PER_MEAN = 1.5  # Roughly; it only sets the speed at which a window's gusts are drawn.
_DUCTILITIES = np.linspace(1, 5, 81)


@dataclass(frozen=True, eq=False)
class FibreStudy:
    """A tower's calibration, and if asked for, the two models compared on held-out windows."""

    scenario: Scenario
    calibration: TowerCalibration
    validation: pd.DataFrame | None
    notes: tuple[Note, ...]
    inputs: Mapping[str, str] = field(default_factory=dict)

    def save(self, folder: str | Path) -> None:
        """Write ``calibration.json``, the report, and any ``validation.csv``."""
        from resim.studies.towers.fibre_report import FibreReport

        tower = self.calibration.tower
        summary = {
            "periods_s": tower.periods_s,
            "ductility": tower.ductility,
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "tower calibration", self.scenario, summary, self.inputs, FibreReport
        ) as staging:
            (staging / "calibration.json").write_bytes(self.calibration.to_json().encode())
            if self.validation is not None:
                write_csv(self.validation, staging / "validation.csv")


def fibre_study(
    scenario: Scenario,
    *,
    calibrate: bool = True,
    validate: bool = False,
    workers: int | None = 1,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> FibreStudy:
    """Run a tower's fibre model, which needs OpenSeesPy and takes minutes.

    Args:
        calibrate: Whether to calibrate afresh, rather than take the scenario's calibration.
        validate: Whether to compare the reduced model with the fibre model.
        workers: Processes to spread the analyses over. The result does not depend on it.
        progress: Told the pushovers and windows done, and their number.
        checkpoint: A file to keep finished analyses in, and to carry on from if it exists.
    """
    settings, report = scenario.tower or TowerSettings(), progress or (lambda done, total: None)
    inputs = scenario_hashes(scenario)
    lattice, notes = load_lattice(settings)
    options = {"calibrate": calibrate, "validate": validate}
    with (
        open_pool(workers) as opened,
        checkpointed_study(opened, checkpoint, "tower", scenario, inputs, None, **options) as pool,
    ):
        if calibrate:
            calibration = _calibrate(lattice, settings.calibration_yaws_deg, pool, report)
        else:
            calibration, _ = load_calibration(settings)
            require_same_tower(calibration, lattice)
        validation = None
        if validate:
            validation = _validate(lattice, calibration, settings.validation_yaws_deg, pool, report)
    notes += misfit_notes(calibration)
    if validation is not None:
        notes += [
            warning(f"The reduced model's {name} is more than {limit:.0%} off in some windows.")
            for column, name, limit in (
                ("peak_error", "peak displacement", MOST_PEAK_ERROR),
                ("failure_error", "failure speed", MOST_FAILURE_ERROR),
            )
            if not (validation[column].abs() <= limit).all()
        ]
    asked = [Situation("tower --calibrate")] if calibrate else []
    if validate:
        asked.append(Situation("tower --validate"))
    notes += idle_key_notes(scenario, *asked)
    return FibreStudy(scenario, calibration, validation, tuple(notes), inputs)


def _calibrate(
    lattice: Lattice, yaws_deg: Sequence[float], pool: Pool, progress: Progress
) -> TowerCalibration:
    """Take stiffness from the fibre model's modes, strength from pushovers, ductility from windows.

    Args:
        yaws_deg: The yaw of each window.
        progress: Told the pushovers and windows done, and their number.
    """
    tasks = len(PUSHOVER_YAWS_DEG) + len(yaws_deg)
    elastic = fibre_model.elastic_properties(lattice)
    pushed = []
    progress(0, tasks)
    for pushover in pool.map(partial(_push, lattice), elastic, PUSHOVER_YAWS_DEG):
        pushed.append(pushover)
        progress(len(pushed), tasks)
    pushovers = pd.DataFrame([row for row, _ in pushed])
    brittle = ReducedTower(
        load_groups=lattice.load_groups,
        periods_s=elastic.periods_s,
        damping=fibre_model.DAMPING * elastic.longest_period_s / elastic.periods_s,
        flexibility_m_per_n=elastic.flexibility_m_per_n,
        strength_m=np.array([strength_m for _, strength_m in pushed]),
        ductility=1.0,
    )
    windows = [_draw_window(brittle, pushovers, yaw_deg, "calibration") for yaw_deg in yaws_deg]
    brackets = []
    for bracket in pool.map(partial(_fibre_bracket_ms, lattice, elastic), brittle, windows):
        brackets.append(bracket)
        progress(len(pushed) + len(brackets), tasks)

    towers = [
        replace(brittle, ductility=round(ductility, 2)) for ductility in _DUCTILITIES.tolist()
    ]
    falls_ms = np.array([[reduced_failure_ms(one, window) for window in windows] for one in towers])
    # The best ductility is the least-squares fit, in logarithms, to the middles of the brackets.
    log_errors = np.log(falls_ms) - np.log(brackets).mean(axis=1)
    best = int((log_errors**2).sum(axis=1).argmin())
    table = pd.DataFrame(
        np.c_[yaws_deg, brackets, falls_ms[best]],
        columns=["yaw_deg", "fibre_stands_ms", "fibre_falls_ms", "reduced_falls_ms"],
    )
    return TowerCalibration(towers[best], lattice.fingerprint, pushovers, table)


def _validate(
    lattice: Lattice,
    calibration: TowerCalibration,
    yaws_deg: Sequence[float],
    pool: Pool,
    progress: Progress,
) -> pd.DataFrame:
    """Compare the two models on windows whose gusts the calibration never saw.

    Returns:
        A row for each window: both peak displacements at a mean speed ``elastic_ms`` just short of
        yield, and both failure speeds. Errors are the reduced model's, as shares of the fibre
        model's figure, which for failure is the middle of its bracket.
    """
    compare = partial(_compare_models, lattice, fibre_model.elastic_properties(lattice))
    rows = []
    progress(0, len(yaws_deg))
    for row in pool.map(compare, calibration, yaws_deg):
        rows.append(row)
        progress(len(rows), len(yaws_deg))
    windows = pd.DataFrame(rows)
    return windows.assign(failure_error=failure_errors(windows))


def _compare_models(
    lattice: Lattice, elastic: fibre_model.Elastic, calibration: TowerCalibration, yaw_deg: float
) -> dict[str, float]:
    tower, pushovers = calibration.tower, calibration.pushovers
    window = _draw_window(tower, pushovers, yaw_deg, "validation")
    yielding = _pushover_value_at(pushovers["yield_ms"] / pushovers["collapse_ms"], yaw_deg)
    elastic_ms = _full_strength_ms(tower, window) * yielding * np.sqrt(_BEFORE_YIELD)
    fibre_m = fibre_model.window_peak_m(lattice, elastic, window.force_n(elastic_ms))
    reduced_m = reduced_model.window_peak_m(tower, window.force_n(elastic_ms))
    stands_ms, falls_ms = _fibre_bracket_ms(lattice, elastic, tower, window)
    reduced_ms = reduced_failure_ms(tower, window)
    return {
        "yaw_deg": yaw_deg,
        "elastic_ms": elastic_ms,
        "fibre_peak_m": fibre_m,
        "reduced_peak_m": reduced_m,
        "peak_error": reduced_m / fibre_m - 1,
        "fibre_stands_ms": stands_ms,
        "fibre_falls_ms": falls_ms,
        "reduced_falls_ms": reduced_ms,
    }


def _push(
    lattice: Lattice, elastic: fibre_model.Elastic, yaw_deg: float
) -> tuple[dict[str, float], Floats]:
    """Return a pushover's row, and its collapse load as static displacements."""
    shape = profile(lattice.load_groups.heights_m, TurbulenceSettings().roughness_m)
    force_n = forces_n(lattice.load_groups, _PUSH_FROM_MS * shape, yaw_deg)
    static_m = np.abs((force_n * elastic.flexibility_m_per_n).sum(axis=0))
    factor, top_m = fibre_model.pushover(lattice, elastic, force_n)
    linear = factor[top_m <= _YIELD_RATIO * factor * np.hypot(*static_m)]
    if not linear.any():
        raise ResimError(
            f"The tower gives way in a steady wind of {_PUSH_FROM_MS:g} m/s at a yaw of "
            f"{yaw_deg:g}°. Check its bracing, and the units of its sections and areas."
        )
    yield_ms, collapse_ms = _PUSH_FROM_MS * np.sqrt([linear[-1], factor[-1]])
    row = {"yaw_deg": yaw_deg, "yield_ms": yield_ms, "collapse_ms": collapse_ms}
    return row, factor[-1] * static_m


def _pushover_value_at(by_pushover: pd.Series, yaw_deg: float) -> float:
    """Interpolate between the pushovers, after folding the yaw into 0 to 90° by symmetry."""
    return float(np.interp(abs((yaw_deg + 90) % 180 - 90), PUSHOVER_YAWS_DEG, by_pushover))


def _draw_window(
    tower: ReducedTower, pushovers: pd.DataFrame, yaw_deg: float, purpose: str
) -> Window:
    mean_ms = float(round(_pushover_value_at(pushovers["collapse_ms"], yaw_deg) / _STEADY_PER_MEAN))
    return worst_window(tower, yaw_deg, mean_ms, generator(0, f"tower {purpose} at {yaw_deg:g}"))


def _full_strength_ms(tower: ReducedTower, window: Window) -> float:
    """Return the mean speed at which an elastic tower just reaches its pushover strength."""
    return reduced_failure_ms(replace(tower, ductility=1.0), window)


def _fibre_bracket_ms(
    lattice: Lattice, elastic: fibre_model.Elastic, tower: ReducedTower, window: Window
) -> Bracket:
    model = partial(fibre_model.window_peak_m, lattice, elastic)
    return failure_bracket_ms(model, window, _full_strength_ms(tower, window), halvings=1)
