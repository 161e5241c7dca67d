"""The faults of one replicate, and when each comes in a moving storm."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan

import numpy as np

from resim.core.arrays import Floats, Ints, Keys
from resim.core.kernels import kernel
from resim.core.normal import probit
from resim.core.streams import uniforms

_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step between successive states.

# A probability that has rounded to 1 says only that its probit is about this or more.
_HIGHEST_PROBIT = 8.3


@dataclass(frozen=True, eq=False)
class Faults:
    """The faults of one replicate. A span is listed once for each fault that it takes.

    Attributes:
        assets: The network's number for each fault's asset: nodes first, then spans.
        time_h: When each fails, in hours from time 0.
        repair_h: Each repair's exact duration, which dispatch knows; NaN where it is to be drawn.
            None means that all are drawn.
        model_error: The factor that was drawn for the fault law's own error, if it has one.
        listed: How many of the first faults are on a list that is not complete. Dispatch knows
            those without a patrol. None if there is no such list.
    """

    assets: Ints
    time_h: Floats
    repair_h: Floats | None = None
    model_error: float = nan
    listed: int | None = None

    @property
    def unlisted(self) -> Ints:
        """The asset of each fault that a list which is not complete lacks."""
        return self.assets[:0] if self.listed is None else self.assets[self.listed :]


def count_earlier(assets: Ints) -> Ints:
    """Return how many times each entry's asset has been listed before it."""
    by_asset = assets.argsort(kind="stable")
    ranked = assets[by_asset]
    earlier = np.empty(len(assets), np.int64)
    earlier[by_asset] = np.arange(len(assets)) - ranked.searchsorted(ranked)
    return earlier


def fault_keys(asset_keys: Keys, earlier: Ints) -> Keys:
    """Return each fault's key for random draws. An asset's first fault has the asset's own."""
    return asset_keys + earlier.astype(np.uint64) * _KEY_STEP


def span_faults(
    stream: np.uint64, asset_keys: Keys, quantile: Floats, expected: Floats
) -> tuple[Ints, Floats]:
    """Draw all the faults on spans that have at least one.

    In a Poisson process the gaps between faults, measured in expected faults, are exponential. The
    first gap comes from the quantile by which the span failed, and later ones are independent.

    Args:
        stream: The replicate's stream for the later gaps.
        asset_keys: Each span's key.
        quantile: Each span's draw, which is below its probability of any fault.
        expected: Each span's mean number of faults in the whole storm.

    Returns:
        For each fault, the index of its span, and the faults expected on that span by the time
        that it comes. A span's faults are in order of time.
    """
    spans, level = np.arange(len(quantile)), np.minimum(-np.log1p(-quantile), expected)
    all_spans, all_levels = [spans], [level]
    while len(spans):
        earlier = np.full(len(spans), len(all_spans))
        level = level - np.log(uniforms(stream, fault_keys(asset_keys[spans], earlier)))
        reached = level < expected[spans]
        spans, level = spans[reached], level[reached]
        all_spans.append(spans)
        all_levels.append(level)
    return np.concatenate(all_spans), np.concatenate(all_levels)


def first_crossing_h(probability: Floats, times_h: Floats, quantile: Floats) -> Floats:
    """Return when each asset's probability first reaches its quantile, in hours.

    Between steps the probit of the probability is taken as linear in time, which a lognormal
    fragility nearly is, so times depend little on the step. A probability that leaves exactly 0
    does so at the step itself. A quantile at or above the maximum gives the time of the maximum.

    Args:
        probability: The probability of failure at each time's gust and direction, [assets, steps].
        times_h: The steps' times, rising.
        quantile: Each asset's draw.
    """
    if len(times_h) == 1:
        return np.full(len(quantile), float(times_h[0]))
    arrays = (np.ascontiguousarray(array, np.float64) for array in (probability, times_h, quantile))
    return _crossings_h(*arrays)


def fault_times_h(
    expected_at: Callable[[Floats], Floats], gust_ms: Floats, times_h: Floats, level: Floats
) -> Floats:
    """Return when the faults expected on a span so far first reach each level, in hours.

    Between steps the expected faults are taken as linear in time, so a span's length plays no part.

    Args:
        expected_at: From gusts, as [faults, any], to the mean faults on each fault's span.
        gust_ms: The gusts on each fault's span, [faults, steps].
        times_h: The steps' times, rising.
        level: Each fault's draw, at most what its span's peak gust gives.
    """
    rows, strongest_ms = np.arange(len(level)), np.maximum.accumulate(gust_ms, axis=1)
    step = np.full(len(level), len(times_h) - 1)
    before = after = expected_at(strongest_ms[:, -1:])[:, 0]
    level = np.minimum(level, after)  # Rounding must not carry a level past the peak.
    # Faults never fall as gusts rise, so bisection finds the first step that reaches each level.
    # It leaves the faults expected by that step in ``after``, and by the step before in ``before``.
    for power in reversed(range((len(times_h) - 1).bit_length())):
        earlier = np.maximum(step - 2**power, 0)
        expected = expected_at(strongest_ms[rows, earlier][:, None])[:, 0]
        reaches = expected >= level
        step, after = np.where(reaches, earlier, step), np.where(reaches, expected, after)
        before = np.where(reaches, before, expected)
    early = np.divide(after - level, after - before, out=np.zeros(len(step)), where=after > before)
    return np.asarray(times_h[step] - early * (times_h[step] - times_h[np.maximum(step - 1, 0)]))


@kernel
def _crossings_h(probability: Floats, times_h: Floats, quantile: Floats) -> Floats:
    crossing_h = np.empty(len(quantile))
    for asset in range(len(quantile)):
        history, step = probability[asset], 0
        for later in range(len(times_h)):
            if history[later] > history[step]:
                step = later
            if history[step] >= quantile[asset]:
                break
        crossing_h[asset] = times_h[step]
        if step > 0 and history[step] > quantile[asset] and history[step - 1] > 0:
            before, after = probit(history[step - 1]), min(probit(history[step]), _HIGHEST_PROBIT)
            if after > before:
                early = (after - probit(quantile[asset])) / (after - before)
                crossing_h[asset] -= min(max(early, 0), 1) * (times_h[step] - times_h[step - 1])
    return crossing_h
