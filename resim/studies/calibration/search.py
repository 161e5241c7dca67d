"""The search for the span fault rate and crew count that match a curve of customers out.

Every trial uses the same replicates, and so the same random draws. The misfit is then a fixed
function of the two values, and can be searched like any other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from resim.core.arrays import Floats

FAULT_RATES_PER_KM = (1e-4, 1000.0)
"""The least and the greatest fault rate that the search tries."""

_SCALING_ROUNDS = 4
_MOST_SCALING = 6.0
_FIRST_STEP = math.log(1.5)
_LAST_STEP = 0.04
_MOST_ROUNDS = 24
_FLAT_SHARE = 0.01  # A misfit that is worse by less than this share is taken to be no worse.
# A move is the direction of the fault rate and that of the crews. Raising both together deepens
# the curve and keeps its length.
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
        most_crews: The greatest crew count to try.
        progress: Told how often the step has been halved, and how often it will be.
        rmse: The misfit of every trial so far, in the order tried.
    """

    simulate: Callable[[Sequence[Trial]], Sequence[Floats]]
    observed: Floats
    most_crews: int
    progress: Callable[[int, int], None] | None = None
    rmse: dict[Trial, float] = field(default_factory=dict)
    _curves: dict[Trial, Floats] = field(default_factory=dict)

    def best_from(self, start: Trial) -> Trial:
        """Scale a trial towards the observed curve, refine it, and return the best one found."""
        trial = self._scaled(start, 1, 1)  # This only brings it within the limits.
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
            if self._best() == best:
                self._try_far_fewer_crews(best)
            if self._best() == best:
                step /= 2
            if step < _LAST_STEP:
                break
        return self._best()

    def _best(self) -> Trial:
        return min(self.rmse, key=self.rmse.__getitem__)

    def _try(self, trials: Sequence[Trial]) -> None:
        # In order of fault rate, because neighbours with the same damage draw it once.
        fresh = sorted(set(trials) - set(self.rmse))
        if not fresh:
            return
        for trial, curve in zip(fresh, self.simulate(fresh), strict=True):
            self._curves[trial] = curve
            self.rmse[trial] = float(np.sqrt(np.mean((curve - self.observed) ** 2)))

    def _try_far_fewer_crews(self, trial: Trial) -> None:
        """Halve a trial's crews for as long as that makes its misfit no worse.

        If the simulated outage is over between two readings, a few crews more or fewer change no
        reading, and small steps would never find the number that does.
        """
        most_rmse = (1 + _FLAT_SHARE) * self.rmse[trial]
        while trial.crews > 1 and self.rmse[trial] <= most_rmse:
            trial = trial._replace(crews=trial.crews // 2)
            self._try([trial])

    def _in_proportion(self, trial: Trial) -> Trial:
        """Return a better guess: faults set the curve's depth, and faults per crew its length."""
        observed, simulated = _shape(self.observed), _shape(self._curves[trial])
        fault_factor = np.clip(observed.depth / simulated.depth, 1 / _MOST_SCALING, _MOST_SCALING)
        if self._curves[trial].max() < 1e-3:
            slower = 2.0  # A curve that is over before the readings start needs fewer crews.
        else:
            slower = np.clip(observed.length / simulated.length, 0.25, 4)
        return self._scaled(trial, fault_factor, fault_factor / slower)

    def _moved(self, trial: Trial, step: float, fault_sign: int, crew_sign: int) -> Trial:
        """Return a trial with each value raised (1), kept (0) or lowered (-1) by a log step."""
        if crew_sign == 0:
            return self._scaled(trial, math.exp(fault_sign * step), 1)
        # Crews are whole, so a move of them is by one at least, and faults keep pace with it.
        change = max(1, round(trial.crews * abs(math.expm1(crew_sign * step))))
        crew_factor = max(trial.crews + crew_sign * change, 1) / trial.crews
        return self._scaled(trial, 1 if fault_sign == 0 else crew_factor, crew_factor)

    def _scaled(self, trial: Trial, fault_factor: float, crew_factor: float) -> Trial:
        """Return a scaled trial within the limits: three figures of rate, and whole crews."""
        rate = np.clip(trial.span_failures_per_km * fault_factor, *FAULT_RATES_PER_KM)
        crews = min(max(round(trial.crews * crew_factor), 1), self.most_crews)
        return Trial(float(f"{rate:.3g}"), crews)


class _Shape(NamedTuple):
    """Two measures of a curve of the share out.

    Attributes:
        depth: The mean number of faults above a customer that would give its peak.
        length: Its area over its peak, in readings.
    """

    depth: float
    length: float


def _shape(shares_out: Floats) -> _Shape:
    shares_out = np.clip(shares_out, 1e-6, 0.99)
    return _Shape(-np.log1p(-shares_out.max()), shares_out.sum() / shares_out.max())
