"""The damage that one storm leaves."""

from dataclasses import dataclass

import numpy as np

from resim.arrays import Floats, Ints, Keys
from resim.streams import uniforms

_KEY_STEP = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step between successive states.


@dataclass(frozen=True, eq=False)
class Faults:
    """The faults of one replicate. A span is listed once for each fault that it takes.

    Attributes:
        assets: The network's number for each fault's asset: nodes first, then spans.
        time_h: When each fails, in hours from time 0.
        repair_h: Each repair's exact duration, which dispatch knows; NaN where it is to be drawn.
            None means that all are drawn.
    """

    assets: Ints
    time_h: Floats
    repair_h: Floats | None = None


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
