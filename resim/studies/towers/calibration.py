"""A tower's calibration: fit the reduced model to the fibre model, test it, or load one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import ValidationError

from resim.core.arrays import Floats
from resim.core.errors import InputError, Note, Problem, ResimError, assumed, key_problem, warning
from resim.core.needs import Situation
from resim.core.streams import generator
from resim.core.validation import idle_key_notes
from resim.output.provenance import note_records, study_folder
from resim.output.tables import write_csv
from resim.readers.files import read_text
from resim.scenario.model import Scenario
from resim.scenario.tower import LatticeFiles, TowerSettings, TurbulenceSettings
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.pool import Pool, open_pool
from resim.studies.towers import fibre_model, reduced_model
from resim.studies.towers.fibre_model import Lattice
from resim.studies.towers.lattice import read_lattice
from resim.studies.towers.loads import STEP_S, LoadGroups, forces_n, profile, simulate_gusts
from resim.studies.towers.records import INTERVAL_S
from resim.studies.towers.reduced_model import SHIPPED, ReducedTower, TowerCalibration

# A window runs from this many time steps before the worst moment to this many after it.
_STEPS_BEFORE, _STEPS_AFTER = 45, 15
_RISE_STEPS = 20  # A static start under the full wind could buckle a brace, and so find no balance.
# The search for a failure speed moves by this factor, and gives up outside these speeds.
_SEARCH_RATIO = 1.1
_SLOWEST_MS, _FASTEST_MS = 1.0, 400.0

Progress = Callable[[int, int], None]

PUSHOVER_YAWS_DEG = (0.0, 22.5, 45.0, 67.5, 90.0)
_PUSH_FROM_MS = 25.0
_YIELD_RATIO = 1.05  # A tower has yielded once it moves this much more than it would elastically.
_BEFORE_YIELD = 0.9  # The share of the yield load at which elastic peaks are compared.
_STEADY_PER_MEAN = 1.5  # Roughly; it only sets the speed at which a window's gusts are drawn.
_DUCTILITIES = np.linspace(1, 5, 81)

_MOST_CALIBRATION_BYTES = 1024**2

_OWN_TOWER = assumed("The tower is resim's own 138 kV design, which stands for no real line.")

# Larger errors of the reduced model than these draw a warning.
_MOST_PEAK_ERROR = 0.10
_MOST_FAILURE_ERROR = 0.15


class _Bracket(NamedTuple):
    """Two mean speeds between which a model fails in a window."""

    stands_ms: float
    falls_ms: float


@dataclass(frozen=True, eq=False)
class FibreStudy:
    """A tower's calibration, and if asked for, the two models compared on held-out windows."""

    scenario: Scenario
    calibration: TowerCalibration
    validation: pd.DataFrame | None
    notes: tuple[Note, ...]

    def save(self, folder: str | Path, inputs: Mapping[str, str] | None = None) -> None:
        """Write ``calibration.json``, and ``validation.csv`` if there is a validation.

        Args:
            folder: Where to write them.
            inputs: The input files' hashes from before the study. By default they are taken now.
        """
        tower = self.calibration.tower
        summary = {
            "periods_s": tower.periods_s,
            "ductility": tower.ductility,
            "notes": note_records(self.notes),
        }
        with study_folder(
            Path(folder), "tower calibration", self.scenario, summary, inputs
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
    progress: Callable[[int, int], None] | None = None,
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
    lattice, notes = load_lattice(settings)
    options = {"calibrate": calibrate, "validate": validate}
    with (
        open_pool(workers) as opened,
        checkpointed_study(opened, checkpoint, "tower", scenario, None, **options) as pool,
    ):
        if calibrate:
            calibration = _calibrate(lattice, settings.calibration_yaws_deg, pool, report)
        else:
            calibration, _ = load_calibration(settings)
            _require_same_tower(calibration, lattice)
        validation = None
        if validate:
            validation = _validate(lattice, calibration, settings.validation_yaws_deg, pool, report)
    notes += _misfit_notes(calibration)
    if validation is not None:
        notes += [
            warning(f"The reduced model's {name} is more than {limit:.0%} off in some windows.")
            for column, name, limit in (
                ("peak_error", "peak displacement", _MOST_PEAK_ERROR),
                ("failure_error", "failure speed", _MOST_FAILURE_ERROR),
            )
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
        _require_same_tower(calibration, lattice)
    return calibration, _misfit_notes(calibration)


def read_calibration(path: Path) -> TowerCalibration:
    """Read a ``calibration.json``."""
    try:
        return TowerCalibration.from_json(read_text(path, _MOST_CALIBRATION_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        place = f"key {first['loc'][0]}" if first["loc"] else ""
        remedy = "Name a calibration.json as `resim tower --calibrate` wrote it."
        raise InputError(Problem(str(path), place, f"{first['msg']}. {remedy}")) from None


@dataclass(frozen=True, eq=False)
class Window:
    """Three seconds of wind from one direction, which rises from calm in the first.

    Attributes:
        gusts: [step, group]: speeds over the mean at 10 m. A window is scaled as a whole, so that
            a higher mean speed always loads the tower more.
        drawn_ms: The mean speed at which the gusts were simulated.
    """

    load_groups: LoadGroups
    yaw_deg: float
    gusts: Floats
    drawn_ms: float

    def force_n(self, mean_ms: float) -> Floats:
        """Return [step, group, 2]: the forces at a mean speed."""
        return forces_n(self.load_groups, mean_ms * self.gusts, self.yaw_deg)


def worst_window(
    tower: ReducedTower, yaw_deg: float, mean_ms: float, rng: np.random.Generator
) -> Window:
    """Return the window of ten minutes' wind that takes most of an elastic tower's strength."""
    from scipy.signal import lfilter  # It is slow to import, and only a calibration needs it.

    heights_m, steps = tower.load_groups.heights_m, round(INTERVAL_S / STEP_S)
    simulated = simulate_gusts(heights_m, np.array([mean_ms]), steps, TurbulenceSettings(), rng)
    gusts = simulated[0].T.astype(np.float64)
    whole = Window(tower.load_groups, yaw_deg, gusts, mean_ms)
    moved_m = tower.static_m(whole.force_n(mean_ms))
    for axis_m, (g, a, b) in zip(moved_m, tower.recurrence, strict=True):
        axis_m[:] = axis_m[0] + lfilter([g, 2 * g, g], [1, -a, -b], axis_m - axis_m[0])
    first = int(tower.usage(moved_m)[_STEPS_BEFORE:-_STEPS_AFTER].argmax())
    steps_in = np.arange(_STEPS_BEFORE + _STEPS_AFTER + 1)
    rise = np.sin(np.pi / 2 * np.minimum(steps_in / _RISE_STEPS, 1))
    return replace(whole, gusts=gusts[first + steps_in] * rise[:, None])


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
    return pd.DataFrame(rows)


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
        "failure_error": reduced_ms / np.sqrt(stands_ms * falls_ms) - 1,
    }


def _failure_bracket_ms(
    peak_m: Callable[[Floats], float], window: Window, guess_ms: float, halvings: int
) -> _Bracket:
    """Return mean speeds at which a model stands and collapses: 10% apart, and then halved.

    Args:
        peak_m: The model: its peak displacement under forces, or inf for a collapse.
    """
    stands_ms, falls_ms, speed_ms = 0.0, np.inf, guess_ms
    while _SLOWEST_MS < speed_ms < _FASTEST_MS:
        if np.isfinite(peak_m(window.force_n(speed_ms))):
            stands_ms = speed_ms
        else:
            falls_ms = speed_ms
        if stands_ms == 0 or falls_ms == np.inf:
            speed_ms *= _SEARCH_RATIO if stands_ms else 1 / _SEARCH_RATIO
        elif halvings:
            speed_ms, halvings = float(np.sqrt(stands_ms * falls_ms)), halvings - 1
        else:
            return _Bracket(stands_ms, falls_ms)
    raise ResimError(
        f"At a yaw of {window.yaw_deg:g}° the tower has no failure speed from {_SLOWEST_MS:g} to "
        f"{_FASTEST_MS:g} m/s. Check the units of its sections and areas."
    )


def reduced_failure_ms(tower: ReducedTower, window: Window) -> float:
    """Return the mean speed at which the reduced model collapses in a window."""
    model = partial(reduced_model.window_peak_m, tower)
    return _failure_bracket_ms(model, window, window.drawn_ms, halvings=10).falls_ms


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
) -> _Bracket:
    model = partial(fibre_model.window_peak_m, lattice, elastic)
    return _failure_bracket_ms(model, window, _full_strength_ms(tower, window), halvings=1)


def _misfit_notes(calibration: TowerCalibration) -> list[Note]:
    """Warn if the reduced model misses even the windows that its ductility was fitted to."""
    speeds = ["fibre_stands_ms", "fibre_falls_ms", "reduced_falls_ms"]
    stands_ms, falls_ms, reduced_ms = calibration.windows.reindex(columns=speeds).to_numpy().T
    errors = np.abs(reduced_ms / np.sqrt(stands_ms * falls_ms) - 1)
    if not (errors > _MOST_FAILURE_ERROR).any():
        return []
    return [
        warning(
            f"The reduced model's failure speed is up to {np.nanmax(errors):.0%} off in the very "
            "windows that it was fitted to, so its curves are not to be trusted. Run the IDA in "
            "another solver, and name the results in tower.ida."
        )
    ]


def _require_same_tower(calibration: TowerCalibration, lattice: Lattice) -> None:
    if not lattice.has_fingerprint(calibration.fingerprint):
        message = (
            "It was made for another tower, or the tables have changed since. Name its tables in "
            "tower.lattice, or run `resim tower --calibrate` again."
        )
        raise InputError(key_problem("tower.calibration", message))
