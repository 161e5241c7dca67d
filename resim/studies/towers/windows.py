"""Short windows of the worst wind, and the speed at which a model of a tower fails in one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats
from resim.core.errors import ResimError
from resim.scenario.tower import TurbulenceSettings
from resim.studies.towers import reduced_model
from resim.studies.towers.loads import STEP_S, LoadGroups, forces_n, simulate_gusts
from resim.studies.towers.records import INTERVAL_S
from resim.studies.towers.reduced_model import ReducedTower

# A window runs from this many time steps before the worst moment to this many after it.
_STEPS_BEFORE, _STEPS_AFTER = 45, 15
_RISE_STEPS = 20  # A static start under the full wind could buckle a brace, and so find no balance.
# The search for a failure speed moves by this factor, and gives up outside these speeds.
_SEARCH_RATIO = 1.1
_SLOWEST_MS, _FASTEST_MS = 1.0, 400.0


class Bracket(NamedTuple):
    """Two mean speeds between which a model fails in a window."""

    stands_ms: float
    falls_ms: float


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


def failure_bracket_ms(
    peak_m: Callable[[Floats], float], window: Window, guess_ms: float, halvings: int
) -> Bracket:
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
            return Bracket(stands_ms, falls_ms)
    raise ResimError(
        f"At a yaw of {window.yaw_deg:g}° the tower has no failure speed from {_SLOWEST_MS:g} to "
        f"{_FASTEST_MS:g} m/s. Check the units of its sections and areas."
    )


def reduced_failure_ms(tower: ReducedTower, window: Window) -> float:
    """Return the mean speed at which the reduced model collapses in a window."""
    model = partial(reduced_model.window_peak_m, tower)
    return failure_bracket_ms(model, window, window.drawn_ms, halvings=10).falls_ms
