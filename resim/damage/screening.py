"""A quick estimate of a storm's exposure, for runs in which every replicate meets another storm.

The wind is worked out once for each patch of the network, and each pole's fragility only around
the step that loads it most. The few assets whose draws come near that estimate are then exposed
exactly. So the faults are those of the exact exposure, unless an estimate misses by its margin.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from resim.core.arrays import Bools, Floats, Ints
from resim.core.kernels import kernel
from resim.damage.exposure import Exposure, exposure_of, point_chunks
from resim.damage.field import Singles
from resim.fragility.mechanics import Mechanics
from resim.fragility.model import AveragedModel, Fragility, LognormalCurves
from resim.fragility.spans import TreeFalls
from resim.fragility.surface import AngledCurves
from resim.hazard.wind import Area, MovingWind

# Models known to rise smoothly with the gust of the moment. A user's own need not.
SMOOTH_MODELS = (AngledCurves, AveragedModel, LognormalCurves, Mechanics, TreeFalls)
# Curves are tried at these gusts, from this many directions in half a turn. That is enough, as
# opposite winds load a pole alike.
_TRIAL_GUSTS_MS = np.array([30.0, 42.0, 58.0, 80.0, 110.0])
_DIRECTIONS = 18
_TRIED_AT_ONCE = 2000
_TYPICAL_PROBIT = -2.0  # The part of a curve that is taken as a straight line.
# A steeper curve, in probits for each unit of ln(gust), is too sensitive to a patch's error.
_STEEPEST = 25.0
_SLIGHT_SHARE = 0.05  # Of the mean probability. Structures below it add little to the failures.
# An asset is exposed exactly if its draw is under this multiple of its estimate, plus this margin.
_NEAR_FACTOR, _NEAR_MARGIN = 3.0, 1e-4


@dataclass(frozen=True, eq=False)
class Screen:
    """What is known beforehand of the assets that can fail.

    Attributes:
        is_estimated: Whether each one's probability may be estimated. The rest are always exact.
        structures: Those of the estimated that fail only once, such as poles. They are in the
            order of their patches.
        patches: The patch of each structure.
        lines: The probit of each structure's probability, as a + b ln(gust), for winds from even
            directions between 0 and 180°: [structures, directions, (a, b)].
    """

    fragility: Fragility
    is_estimated: Bools
    structures: Ints
    patches: Ints
    lines: Singles

    @classmethod
    def of(cls, fragility: Fragility, area: Area) -> "Screen":
        """Return the screen for the fragility of a network's assets, which make up ``area``."""
        is_smooth = np.array([isinstance(model, SMOOTH_MODELS) for model in fragility.models])
        is_estimated = is_smooth[fragility.model_of[fragility.assets]].astype(bool)
        tried = np.flatnonzero(is_estimated & ~fragility.takes_several_faults(fragility.assets))
        patch_of = area.patches.of_point[fragility.assets]
        tried = tried[patch_of[tried].argsort(kind="stable")]
        lines = np.empty((len(tried), _DIRECTIONS, 2), np.float32)
        for start in range(0, len(tried), _TRIED_AT_ONCE):
            some = slice(start, start + _TRIED_AT_ONCE)
            lines[some] = _probit_lines(fragility, fragility.assets[tried[some]])
        # A curve that gave no line has a slope of NaN, and so is not estimated either.
        is_estimated[tried] = is_gentle = (lines[..., 1] < _STEEPEST).all(axis=1)
        structures = tried[is_gentle]
        return cls(fragility, is_estimated, structures, patch_of[structures], lines[is_gentle])

    def estimate(self, wind: MovingWind, nodes: int) -> Exposure:
        """Return a storm's exposure, with each asset in the wind of its patch's middle."""
        fragility, assets = self.fragility, self.fragility.assets
        middles, patch_of = wind.area.patches
        of_patch_ms, strongest_ms = np.empty(len(middles)), np.zeros(len(wind.times_h))
        of_structures = np.empty(len(self.structures))
        for chunk in point_chunks(len(middles), wind):
            gust_ms, from_deg = wind.patch_history(chunk)
            of_patch_ms[chunk] = gust_ms.max(axis=1)
            strongest_ms = np.maximum(strongest_ms, gust_ms.max(axis=0))
            some = slice(*self.patches.searchsorted((chunk.start, chunk.stop)))
            rows = self.patches[some] - chunk.start
            of_structures[some] = self._at_worst(some, rows, gust_ms, from_deg)

        peak_gust_ms = np.full(len(patch_of), np.nan)
        peak_gust_ms[:nodes] = of_patch_ms[patch_of[:nodes]]
        peak_gust_ms[assets] = at_risk_ms = of_patch_ms[patch_of[assets]]
        expected = fragility.expected_faults(assets, at_risk_ms, np.zeros(len(assets)))
        probability = -np.expm1(-expected)
        probability[self.structures] = expected[self.structures] = of_structures
        steps_to_peak = 1  # Only assets that are exposed exactly may fail, and none is yet.
        estimate = Exposure(wind, peak_gust_ms, probability, expected, strongest_ms, steps_to_peak)
        return self._with_exact(estimate, np.flatnonzero(~self.is_estimated))

    def refined(self, estimate: Exposure, rows: Ints) -> Exposure:
        """Return an estimate that is exact for some of the assets that can fail."""
        return self._with_exact(estimate, rows[self.is_estimated[rows]])

    def _at_worst(self, some: slice, patches: Ints, gust_ms: Floats, from_deg: Floats) -> Floats:
        """Return some structures' greatest probabilities, given their rows of the histories."""
        starts = patches.searchsorted(np.arange(len(gust_ms) + 1))
        worst = _worst_steps(gust_ms, from_deg, starts, self.lines[some])
        assets = self.fragility.assets[self.structures[some]]

        def at_step(rows: Ints | slice, steps: Ints) -> Floats:
            cells = patches[rows], steps.clip(0, gust_ms.shape[1] - 1)
            wind = gust_ms[cells][:, None], from_deg[cells][:, None]
            return self.fragility.probability(assets[rows], *wind)[:, 0]

        probability = at_step(slice(None), worst)
        # The lines may miss the worst step by one, which matters only for the likelier failures.
        likely = np.flatnonzero(probability * len(assets) > _SLIGHT_SHARE * probability.sum())
        for steps in (worst[likely] - 1, worst[likely] + 1):
            probability[likely] = np.maximum(probability[likely], at_step(likely, steps))
        return probability

    def _with_exact(self, estimate: Exposure, rows: Ints) -> Exposure:
        if not len(rows):
            return estimate
        assets = self.fragility.assets[rows]
        exact = exposure_of(estimate.wind, self.fragility, assets)
        peak_gust_ms, probability = estimate.peak_gust_ms.copy(), estimate.probability.copy()
        expected = estimate.expected_faults.copy()
        peak_gust_ms[assets] = exact.peak_gust_ms
        probability[rows], expected[rows] = exact.probability, exact.expected_faults
        return replace(
            estimate,
            peak_gust_ms=peak_gust_ms,
            probability=probability,
            expected_faults=expected,
            steps_to_peak=max(estimate.steps_to_peak, exact.steps_to_peak),
        )


def doubtful_below(estimate: Floats) -> Floats:
    """Return the draws below which assets with these estimates may fail. The rest stand."""
    return np.minimum(_NEAR_FACTOR * estimate + _NEAR_MARGIN, 1.0)


def _probit_lines(fragility: Fragility, assets: Ints) -> Floats:
    """Return the line through the two neighbouring trial gusts nearest a typical probit."""
    directions_deg = np.linspace(0, 180, _DIRECTIONS, endpoint=False)
    gust_ms, from_deg = (
        np.tile(axis.ravel(), (len(assets), 1))
        for axis in np.meshgrid(_TRIAL_GUSTS_MS, directions_deg)
    )
    probits = ndtri(fragility.probability(assets, gust_ms, from_deg))
    probits = probits.reshape(len(assets), _DIRECTIONS, -1)
    log_gust = np.log(_TRIAL_GUSTS_MS)
    with np.errstate(invalid="ignore"):  # Probabilities of 0 and 1 have infinite probits.
        slopes = np.diff(probits) / np.diff(log_gust)
        slopes[~np.isfinite(slopes)] = np.nan
        intercepts = probits[..., 1:] - slopes * log_gust[1:]
        away = np.abs(intercepts + slopes * (log_gust[1:] + log_gust[:-1]) / 2 - _TYPICAL_PROBIT)
    pair = np.nan_to_num(away, nan=np.inf).argmin(axis=2, keepdims=True)
    return np.concatenate([np.take_along_axis(part, pair, 2) for part in (intercepts, slopes)], 2)


@kernel
def _worst_steps(gust_ms: Floats, from_deg: Floats, starts: Ints, lines: Singles) -> Ints:
    """Return the step at which the wind of each structure's patch is likeliest to break it.

    The search tries only the strongest gust from each direction, and climbs from the best of those.
    So it takes little longer in a storm of many steps.

    Args:
        gust_ms: With ``from_deg``, the wind of some patches, [patches, steps].
        starts: Where each patch's structures start in ``lines``, and where the last one's end.
    """
    worst = np.empty(len(lines), np.int64)
    for patch in range(len(gust_ms)):
        log_gust = np.log(np.maximum(gust_ms[patch], 1.0))
        position = from_deg[patch] * (_DIRECTIONS / 180)
        position -= _DIRECTIONS * np.floor(position / _DIRECTIONS)
        tried = _strongest_steps(log_gust, position)
        for row in range(starts[patch], starts[patch + 1]):
            own, best, highest = lines[row], 0, -np.inf
            for step in tried:
                probit = _on_lines(own, log_gust[step], position[step])
                if probit > highest:
                    best, highest = step, probit
            for onward, end in ((-1, -1), (1, len(log_gust))):
                for step in range(best + onward, end, onward):
                    probit = _on_lines(own, log_gust[step], position[step])
                    if probit <= highest:
                        break
                    best, highest = step, probit
            worst[row] = best
    return worst


@kernel
def _strongest_steps(log_gust: Floats, position: Floats) -> Ints:
    """Return the step of the strongest gust from each direction that the wind takes."""
    strongest = np.full(_DIRECTIONS, -1)
    for step in range(len(log_gust)):
        direction = min(int(position[step]), _DIRECTIONS - 1)
        if strongest[direction] < 0 or log_gust[step] > log_gust[strongest[direction]]:
            strongest[direction] = step
    return strongest[strongest >= 0]


@kernel
def _on_lines(lines: Singles, log_gust: float, position: float) -> float:
    """Return a structure's probit in a wind whose direction is counted in those of its lines."""
    before = min(int(position), _DIRECTIONS - 1)
    after = before + 1 if before + 1 < _DIRECTIONS else 0
    at_before = lines[before, 0] + lines[before, 1] * log_gust
    at_after = lines[after, 0] + lines[after, 1] * log_gust
    return float(at_before + (position - before) * (at_after - at_before))
