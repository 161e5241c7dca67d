"""A quick estimate of a storm's exposure, for runs in which every replicate meets another storm.

The wind is worked out once for each patch of the network, and each pole's fragility only around
the step that loads it most. The few assets whose draws come near that estimate are then exposed
exactly. So the faults are those of the exact exposure, unless an estimate misses by its margin.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import ndtri

from resim.core.arrays import Bools, Floats, Ints
from resim.core.kernels import kernel
from resim.damage.exposure import Exposure, exposure_of
from resim.damage.field import Singles
from resim.fragility.mechanics import Mechanics
from resim.fragility.model import AveragedModel, Fragility, LognormalCurves
from resim.fragility.spans import TreeFalls
from resim.fragility.surface import AngledCurves
from resim.hazard.wind import MovingWind

# Models known to rise smoothly with the gust of the moment. A user's own need not.
_SMOOTH_MODELS = (AngledCurves, AveragedModel, LognormalCurves, Mechanics, TreeFalls)
# Curves are tried at these gusts, and from so many directions. Opposite winds load a pole alike.
_TRIAL_GUSTS_MS = np.array([30.0, 42.0, 58.0, 80.0, 110.0])
_DIRECTIONS = 18
_TRIED_AT_ONCE = 2000
_TYPICAL_PROBIT = -2.0  # The part of a curve that is taken as a straight line.
# A steeper curve, in probits for each unit of ln(gust), is too sensitive to a patch's error.
_STEEPEST = 25.0
_STEPS_AROUND = np.array([-1, 0, 1])  # The lines find the worst step to within about one.
# An asset is exposed exactly if its draw is under this multiple of its estimate, plus this margin.
_NEAR_FACTOR, _NEAR_MARGIN = 3.0, 1e-4


@dataclass(frozen=True, eq=False)
class Screen:
    """What is known beforehand of the assets that can fail.

    Attributes:
        is_estimated: Whether each one's probability may be estimated. The rest are always exact.
        structures: Those of the estimated that fail only once, such as poles.
        lines: The probit of each structure's probability, as a + b ln(gust), for winds from even
            directions between 0 and 180°: [structures, directions, (a, b)].
    """

    fragility: Fragility
    is_estimated: Bools
    structures: Ints
    lines: Singles

    @classmethod
    def of(cls, fragility: Fragility) -> "Screen":
        """Return the screen for a network's fragility."""
        is_smooth = np.array([isinstance(model, _SMOOTH_MODELS) for model in fragility.models])
        is_estimated = is_smooth[fragility.model_of[fragility.assets]].astype(bool)
        tried = np.flatnonzero(is_estimated & ~fragility.takes_several_faults(fragility.assets))
        lines = np.empty((len(tried), _DIRECTIONS, 2), np.float32)
        for start in range(0, len(tried), _TRIED_AT_ONCE):
            some = slice(start, start + _TRIED_AT_ONCE)
            lines[some] = _probit_lines(fragility, fragility.assets[tried[some]])
        # A curve that gave no line has a slope of NaN, and so is not estimated either.
        is_estimated[tried] = is_gentle = (lines[..., 1] < _STEEPEST).all(axis=1)
        return cls(fragility, is_estimated, tried[is_gentle], lines[is_gentle])

    def estimate(self, wind: MovingWind, nodes: int) -> Exposure:
        """Return a storm's exposure, with each asset in the wind of its patch's middle."""
        fragility, assets = self.fragility, self.fragility.assets
        gust_ms, from_deg, patch_of = wind.patch_history()
        peak_gust_ms = np.full(len(patch_of), np.nan)
        of_patch_ms = gust_ms.max(axis=1)
        peak_gust_ms[:nodes] = of_patch_ms[patch_of[:nodes]]
        peak_gust_ms[assets] = of_patch_ms[patch_of[assets]]
        expected = fragility.expected_faults(assets, peak_gust_ms[assets], np.zeros(len(assets)))
        probability = -np.expm1(-expected)

        structures = assets[self.structures]
        patches = patch_of[structures]
        log_gust, position = np.log(gust_ms.clip(min=1)), from_deg % 180 * (_DIRECTIONS / 180)
        steps = _worst_steps(log_gust, position, patches, self.lines)[:, None] + _STEPS_AROUND
        worst = patches[:, None], steps.clip(0, len(wind.times_h) - 1)
        around = fragility.probability(structures, gust_ms[worst], from_deg[worst])
        probability[self.structures] = expected[self.structures] = reduce(np.maximum, around.T)
        estimate = Exposure(wind, peak_gust_ms, probability, expected, gust_ms.max(axis=0))
        return self._with_exact(estimate, np.flatnonzero(~self.is_estimated))

    def refined(self, estimate: Exposure, rows: Ints) -> Exposure:
        """Return an estimate that is exact for some of the assets that can fail."""
        return self._with_exact(estimate, rows[self.is_estimated[rows]])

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
            estimate, peak_gust_ms=peak_gust_ms, probability=probability, expected_faults=expected
        )


def near(estimate: Floats) -> Floats:
    """Return the draws above which assets with these estimates are taken to stand."""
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
def _worst_steps(log_gust: Floats, position: Floats, patches: Ints, lines: Singles) -> Ints:
    """Return the step at which the wind of each structure's patch is likeliest to break it.

    ``position`` is the wind's direction, counted in the directions of ``lines``.
    """
    worst = np.zeros(len(patches), np.int64)
    for row, patch in enumerate(patches):
        own, highest = lines[row], -np.inf
        for step in range(log_gust.shape[1]):
            before = min(int(position[patch, step]), _DIRECTIONS - 1)
            after = before + 1 if before + 1 < _DIRECTIONS else 0
            at_before = own[before, 0] + own[before, 1] * log_gust[patch, step]
            at_after = own[after, 0] + own[after, 1] * log_gust[patch, step]
            probit = at_before + (position[patch, step] - before) * (at_after - at_before)
            if probit > highest:
                highest, worst[row] = probit, step
    return worst
