"""Incremental dynamic analysis (IDA), and the collapse capacities and curves that follow from it.

An IDA scales one storm's record to higher and higher speeds until the tower collapses. Turbulence
is simulated only once for each record, as a *load pattern*, which every run then scales.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from resim.core.arrays import Floats, Ints
from resim.fragility.fitting import LognormalFit, fit_intervals, fit_moments
from resim.fragility.statics import HALF_AIR_DENSITY_KG_M3
from resim.scenario.tower import TurbulenceSettings
from resim.studies.towers.loads import (
    REFERENCE_HEIGHT_M,
    STEP_S,
    Series,
    simulate_gusts,
    yaw_factors,
    yaw_of_deg,
)
from resim.studies.towers.records import INTERVAL_S, Record
from resim.studies.towers.reduced_model import Motion, ReducedTower

ORIENTATIONS_DEG: Floats = np.linspace(0, 157.5, 8)
"""Bearings of the line. Half a turn is enough for a symmetric tower, but a quarter is not."""

_INTERVAL_STEPS = round(INTERVAL_S / STEP_S)
_GUST_STEPS = round(3 / STEP_S)
# The weight of an interval's load during its first 10 s, while it takes over from the one before.
_FADE = np.linspace(0, 1, round(10 / STEP_S), dtype=np.float32)
# A load pattern holds this many different 10-minute stretches of turbulence.
_STRETCHES = 16
# This is long enough for the stretches and one fade, and is a length at which the FFT is fast.
_PATTERN_STEPS = 3 * 2**16
# Gusts are simulated at these mean speeds. At any speed between two of them, a blend of the two
# misses the true spectrum by under 2%.
_PATTERN_MS = 10 * 1.6 ** np.arange(7)

Rule = Literal["pressure", "literal"]

# A tower has collapsed once its IDA curve has flattened to this share of its elastic slope.
_COLLAPSE_SLOPE = 0.2
# Each rule measures that slope against this power of the gust.
_GUST_POWERS = {"pressure": 2, "literal": 1}


class StandingRuns(NamedTuple):
    """The runs of one record that the tower survived, below its first collapse.

    Attributes:
        gust_ms: The highest gust of each run.
        top_m: The peak displacement of the top in each run.
        collapse_ms: The gust of the first collapse, which is infinite if there was none.
    """

    gust_ms: Floats
    top_m: Floats
    collapse_ms: float


def run_ida(
    tower: ReducedTower,
    record: Record,
    levels_ms: Sequence[float],
    refinements: int,
    turbulence: TurbulenceSettings,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """Scale a record until the tower collapses in each orientation, or the levels run out.

    Returns:
        A row for each run: ``orientation_deg``; ``level_ms``, the peak mean speed; ``gust_ms``, the
        storm's highest 3-second gust at 10 m; ``top_m``, the peak displacement; and ``outcome``.
    """
    record, pattern = record.ramped(), load_pattern(tower, turbulence, rng)
    stands_ms, falls_ms = np.zeros(len(ORIENTATIONS_DEG)), np.full(len(ORIENTATIONS_DEG), np.inf)
    rows: list[tuple[float, float, float, float]] = []

    def run(level_ms: float, cases: Ints) -> None:
        gust_ms, top_m = respond(tower, record.scaled(level_ms), pattern, ORIENTATIONS_DEG[cases])
        for case, peak_m in zip(cases, top_m, strict=True):
            if np.isfinite(peak_m):
                stands_ms[case] = level_ms
            else:
                falls_ms[case] = level_ms
            rows.append((ORIENTATIONS_DEG[case], level_ms, gust_ms, peak_m))

    for level_ms in levels_ms:
        if np.isinf(falls_ms).any():
            run(level_ms, np.flatnonzero(np.isinf(falls_ms)))
    # Each refinement halves the gap between the last level that stood and the first that fell.
    for _ in range(refinements):
        middle_ms = (stands_ms + falls_ms) / 2
        for level_ms in np.unique(middle_ms[np.isfinite(middle_ms)]):
            run(level_ms, np.flatnonzero(middle_ms == level_ms))

    runs = pd.DataFrame(sorted(rows), columns=["orientation_deg", "level_ms", "gust_ms", "top_m"])
    stood = np.isfinite(runs["top_m"])
    return runs.assign(
        top_m=runs["top_m"].where(stood), outcome=np.where(stood, "stood", "collapsed")
    )


def load_pattern(
    tower: ReducedTower, turbulence: TurbulenceSettings, rng: np.random.Generator
) -> Series:
    """Return the effect of turbulence on the tower, scaled to a mean speed of 1 m/s.

    The shape is [mean speed, 7, step]. The first six rows are the static displacements along x and
    y that each of the three drags of ``LoadGroups`` causes, summed over the load groups, and before
    their yaw factors. The last row is the wind speed at 10 m.
    """
    heights_m = np.r_[tower.load_groups.heights_m, REFERENCE_HEIGHT_M]
    gusts = simulate_gusts(heights_m, _PATTERN_MS, _PATTERN_STEPS, turbulence, rng)
    weights = np.einsum("gd,ga->dag", tower.load_groups.drag_m2, tower.flexibility_m_per_n)
    weights = (HALF_AIR_DENSITY_KG_M3 * weights.reshape(6, -1)).astype(np.float32)
    return np.hstack((weights @ (gusts[:, :-1] * np.abs(gusts[:, :-1])), gusts[:, -1:]))


def respond(
    tower: ReducedTower, record: Record, pattern: Series, orientations_deg: Floats
) -> tuple[float, Floats]:
    """Return a record's highest gust, and the peak displacement in each orientation (or inf).

    Each 10 minutes takes the same stretch of the pattern at every level, and fades in from the one
    before. The strongest intervals have stretches of their own, which weaker ones use again.
    """
    rank_by_speed = np.argsort(np.argsort(-record.speed_ms, kind="stable"))
    starts = rank_by_speed % _STRETCHES * _INTERVAL_STEPS
    motion = Motion(tower, np.zeros((len(orientations_deg), 2)))
    gust_ms, tail = 0.0, np.zeros((1, len(_FADE)), np.float32)
    for start, below, mix in zip(starts, *_mixes(record, orientations_deg), strict=True):
        stretch = pattern[below : below + 2].reshape(mix.shape[1], -1)[:, start:]
        series = mix @ stretch[:, :_INTERVAL_STEPS]
        series[:, : len(_FADE)] = _FADE * series[:, : len(_FADE)] + (1 - _FADE) * tail
        tail = mix @ stretch[:, _INTERVAL_STEPS : _INTERVAL_STEPS + len(_FADE)]
        static_m, speed_ms = series[:-1], series[-1]
        motion.advance(static_m.reshape(-1, 2, _INTERVAL_STEPS))
        # No 3-second mean can be higher than the highest instantaneous speed.
        if speed_ms.max() > gust_ms:
            gust_ms = max(gust_ms, _highest_gust_ms(speed_ms))
    return gust_ms, motion.peak_m


def _highest_gust_ms(speed_ms: Series) -> float:
    """Return the highest 3-second moving mean of instantaneous speeds."""
    total = speed_ms.cumsum(dtype=np.float64)
    return float((total[_GUST_STEPS:] - total[:-_GUST_STEPS]).max() / _GUST_STEPS)


def _mixes(record: Record, orientations_deg: Floats) -> tuple[Ints, Series]:
    """Return how to make each 10-minute interval of a record from the load pattern.

    Returns:
        For each interval, the index of the pattern's mean speed just below the interval's own; and
        a matrix that blends the pattern's rows at that speed and the next. Their product is the
        static displacements along x and y in each orientation, followed by the speed at 10 m.
    """
    factors = yaw_factors(yaw_of_deg(record.from_deg[:, None], orientations_deg))
    loads = np.einsum("i,ioda,ab->iobda", record.speed_ms**2, factors, np.eye(2))
    mixes = np.zeros((len(loads), 2 * len(orientations_deg) + 1, 7))
    mixes[:, :-1, :-1] = loads.reshape(len(loads), -1, 6)
    mixes[:, -1, -1] = record.speed_ms

    log_speed = np.log(np.maximum(record.speed_ms, _PATTERN_MS[0]))
    place = np.interp(log_speed, np.log(_PATTERN_MS), np.arange(len(_PATTERN_MS)))
    below = np.minimum(place.astype(np.int64), len(_PATTERN_MS) - 2)
    share_above = (place - below)[:, None, None]
    return below, np.dstack(((1 - share_above) * mixes, share_above * mixes)).astype(np.float32)


def _ida_curve(gust_ms: Floats, top_m: Floats, rule: Rule) -> PchipInterpolator:
    """Return a monotone cubic (PCHIP) through the origin and the standing runs' displacements.

    Its argument is the gust's square under the pressure rule, in which an elastic tower's curve is
    straight, and the gust itself under the literal rule.
    """
    worst_m = pd.Series(top_m).groupby(gust_ms ** _GUST_POWERS[rule]).max()
    return PchipInterpolator(np.r_[0, worst_m.index], np.r_[0, worst_m])


def curve_top_m(gust_ms: Floats, top_m: Floats, rule: Rule, at_ms: Floats) -> Floats:
    """Return the displacement that the curve through standing runs gives at some gusts."""
    return np.asarray(_ida_curve(gust_ms, top_m, rule)(at_ms ** _GUST_POWERS[rule]))


def slope_capacity_ms(gust_ms: Floats, top_m: Floats, rule: Rule) -> float | None:
    """Return the gust beyond which an IDA curve keeps under 20% of its elastic slope, if any.

    The elastic slope runs from the origin to the first run.
    """
    if len(gust_ms) < 2:
        return None
    curve = _ida_curve(gust_ms, top_m, rule)
    # The curve gives displacement against load, so a flatter IDA curve is a steeper one here.
    limit = curve(curve.x[1]) / curve.x[1] / _COLLAPSE_SLOPE
    if curve(curve.x[-1], nu=1) <= limit:
        return None
    last_crossing = np.nanmax(curve.derivative().solve(limit, extrapolate=False))
    return float(last_crossing ** (1 / _GUST_POWERS[rule]))


def standing_runs(runs: pd.DataFrame, nonconvergence: str) -> StandingRuns:
    """Return those of one record's runs that lie below its first collapse.

    Args:
        nonconvergence: With "collapse", a run that did not converge counts as a collapse.
            Otherwise it is left out.
    """
    gust_ms, top_m, outcome = (runs[name].to_numpy() for name in ("gust_ms", "top_m", "outcome"))
    fell = outcome != "stood" if nonconvergence == "collapse" else outcome == "collapsed"
    falls_ms = float(gust_ms[fell].min(initial=np.inf))
    stood = (outcome == "stood") & (gust_ms < falls_ms)
    return StandingRuns(gust_ms[stood], top_m[stood], falls_ms)


def capacity_bounds_ms(runs: pd.DataFrame, rule: Rule, nonconvergence: str) -> tuple[float, float]:
    """Return the gusts between which one record's collapse capacity lies.

    They are equal where the slope rule finds it, and the upper is infinite if the tower never
    collapsed.
    """
    standing = standing_runs(runs, nonconvergence)
    capacity_ms = slope_capacity_ms(standing.gust_ms, standing.top_m, rule)
    if capacity_ms is not None:
        return capacity_ms, capacity_ms
    return float(standing.gust_ms.max(initial=0)), standing.collapse_ms


def fit_curve(lower_ms: Floats, upper_ms: Floats, method: str, source: str) -> LognormalFit:
    """Fit capacities by moments if asked to and each is bounded, and otherwise by likelihood."""
    if method == "moments" and np.all((lower_ms > 0) & np.isfinite(upper_ms)):
        return fit_moments(np.sqrt(lower_ms * upper_ms), source)
    return fit_intervals(lower_ms, upper_ms, source=source)
