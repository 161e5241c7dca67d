"""The search for the span fault rate and crew count that match a curve of customers out.

Every trial meets the same storms and repair times, so that the misfit is a fixed function of the
two and can be searched like any other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats

FAULT_RATES_PER_KM = (1e-4, 1000.0)

_SCALING_ROUNDS = 4
_MOST_SCALING = 6.0
_FIRST_STEP = math.log(1.5)
_LAST_STEP = 0.04
_MOST_ROUNDS = 24
# More faults with as many more crews deepen the curve and keep its length.
_MOVES = ((1, 1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))


class Trial(NamedTuple):
    """Values of ``fragility.span_failures_per_km`` and ``crews.count``."""

    span_failures_per_km: float
    crews: int


@dataclass(eq=False)
class CurveSearch:
    """A pattern search in the logarithms of a trial's two values.

    Attributes:
        simulate: Returns each trial's mean share out at the times of the readings.
        observed: The share out at each reading.
        rmse: The misfit of every trial so far, in the order tried.
    """

    simulate: Callable[[Sequence[Trial]], Sequence[Floats]]
    observed: Floats
    most_crews: int
    progress: Callable[[int, int], None] | None = None
    rmse: dict[Trial, float] = field(default_factory=dict)
    _curves: dict[Trial, Floats] = field(default_factory=dict)

    def best_from(self, start: Trial) -> Trial:
        """Return the best trial found."""
        trial = self._scaled(start, 1, 1)
        for _ in range(_SCALING_ROUNDS):
            self._try([trial])
            trial = self._in_proportion(trial)
        self._try([trial])
        step, halvings = _FIRST_STEP, math.ceil(math.log2(_FIRST_STEP / _LAST_STEP))
        for _ in range(_MOST_ROUNDS):
            if self.progress:
                self.progress(round(math.log2(_FIRST_STEP / step)), halvings)
            best = self._best()
            self._try([self._moved(best, step, *move) for move in _MOVES])
            if self._best() == best and (step := step / 2) < _LAST_STEP:
                break
        return self._best()

    def _best(self) -> Trial:
        return min(self.rmse, key=self.rmse.__getitem__)

    def _try(self, trials: Sequence[Trial]) -> None:
        # In order of fault rate, because neighbours with the same damage draw it once.
        fresh = sorted(set(trials) - set(self.rmse))
        for trial, curve in zip(fresh, self.simulate(fresh) if fresh else (), strict=True):
            self._curves[trial] = curve
            self.rmse[trial] = float(np.sqrt(np.mean((curve - self.observed) ** 2)))

    def _in_proportion(self, trial: Trial) -> Trial:
        """Return a better guess: faults set the curve's depth, and faults per crew its length."""
        curves = np.clip([self.observed, self._curves[trial]], 1e-6, 0.99)
        depth, length = -np.log1p(-curves.max(axis=1)), curves.sum(axis=1) / curves.max(axis=1)
        faults = np.clip(depth[0] / depth[1], 1 / _MOST_SCALING, _MOST_SCALING)
        # A curve that is over before the readings start needs fewer crews, whatever its depth.
        slower = 2.0 if curves[1].max() < 1e-3 else np.clip(length[0] / length[1], 0.25, 4)
        return self._scaled(trial, faults, faults / slower)

    def _moved(self, trial: Trial, step: float, faults: int, crews: int) -> Trial:
        # Crews are whole, so a move of them is by one at least, and faults keep pace with it.
        change = crews * max(1, round(trial.crews * abs(math.expm1(crews * step))))
        crew_factor = max(trial.crews + change, 1) / trial.crews
        fault_factor = crew_factor if faults and crews else math.exp(faults * step)
        return self._scaled(trial, fault_factor, crew_factor)

    def _scaled(self, trial: Trial, faults: float, crews: float) -> Trial:
        rate = np.clip(trial.span_failures_per_km * faults, *FAULT_RATES_PER_KM)
        return Trial(float(f"{rate:.3g}"), min(max(round(trial.crews * crews), 1), self.most_crews))
