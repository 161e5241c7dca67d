"""A storm's wind on a network's assets: their peak gusts, and their chances of failing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.fragility.model import Fragility
from resim.hazard.wind import Wind

_CELLS_PER_CHUNK = 2**17  # Assets times steps.


@dataclass(frozen=True, eq=False)
class Exposure:
    """One storm over one network.

    Attributes:
        peak_gust_ms: Each asset's strongest gust; NaN for a span that cannot fail.
        probability: The chance that each of the assets that can fail does so.
        expected_faults: Their mean numbers of faults. That is the probability, except for a span
            that can take several.
        strongest_ms: The strongest gust anywhere on the network at each of the wind's times.
        steps_to_peak: Within so many of those times every asset that may fail has had its peak
            gust. No span takes a fault after that.
    """

    wind: Wind
    peak_gust_ms: Floats
    probability: Floats
    expected_faults: Floats
    strongest_ms: Floats
    steps_to_peak: int

    def unsafe_h(self, safe_gust_ms: float) -> list[tuple[float, float]]:
        """Return the start and end of each spell when the wind is too strong to work in."""
        if not self.wind.moving:
            return []
        # Calm just before and after the record, so that every spell starts and ends.
        times_h = np.pad(np.append(self.wind.times_h, self.wind.tail_h), 1, mode="edge")
        strongest_ms = np.append(self.strongest_ms, self.wind.tail_gust_ms)
        excess = np.pad(strongest_ms - safe_gust_ms, 1, constant_values=-1)
        before = np.flatnonzero((excess[:-1] > 0) != (excess[1:] > 0))
        share = excess[before] / (excess[before] - excess[before + 1])
        crossings = (times_h[before] + share * np.diff(times_h)[before]).tolist()
        return list(zip(crossings[::2], crossings[1::2], strict=True))

    @property
    def last_gust_ms(self) -> float:
        """The strongest gust on the network when all record of the wind ends."""
        return float(np.append(self.strongest_ms, self.wind.tail_gust_ms)[-1])


def expose(wind: Wind, fragility: Fragility, nodes: int, assets: int) -> Exposure:
    """Return a storm's exposure. An asset's probability is its largest at any time."""
    at_risk = exposure_of(wind, fragility, fragility.assets)
    peak_gust_ms, strongest_ms = np.full(assets, np.nan), at_risk.strongest_ms
    peak_gust_ms[fragility.assets] = at_risk.peak_gust_ms
    cannot_fail = np.setdiff1d(np.arange(nodes), fragility.assets, assume_unique=True)
    for chunk in point_chunks(len(cannot_fail), wind):
        gust_ms, _ = wind.history(cannot_fail[chunk])
        peak_gust_ms[cannot_fail[chunk]] = gust_ms.max(axis=1)
        strongest_ms = np.maximum(strongest_ms, gust_ms.max(axis=0))
    return replace(at_risk, peak_gust_ms=peak_gust_ms, strongest_ms=strongest_ms)


def exposure_of(wind: Wind, fragility: Fragility, assets: Ints) -> Exposure:
    """Return the exposure of some assets that can fail, as if the network had no others."""
    peak_gust_ms, probability = np.zeros((2, len(assets)))
    strongest_ms, steps_to_peak = np.zeros(len(wind.times_h)), 1
    is_span = fragility.takes_several_faults(assets)
    for fails_once, chosen in ((True, ~is_span), (False, is_span)):
        rows = np.flatnonzero(chosen)
        for chunk in point_chunks(len(rows), wind):
            some = rows[chunk]
            gust_ms, from_deg = wind.history(assets[some])
            peak_steps = gust_ms.argmax(axis=1)
            peak_gust_ms[some] = gust_ms[np.arange(len(some)), peak_steps]
            strongest_ms = np.maximum(strongest_ms, gust_ms.max(axis=0))
            steps_to_peak = max(steps_to_peak, int(peak_steps.max()) + 1)
            if fails_once:
                over_time = fragility.probability(assets[some], gust_ms, from_deg)
                probability[some] = over_time.max(axis=1)
    # A span's faults follow from its strongest gust alone.
    expected_faults = fragility.expected_faults(assets, peak_gust_ms, probability)
    probability[is_span] = -np.expm1(-expected_faults[is_span])
    return Exposure(wind, peak_gust_ms, probability, expected_faults, strongest_ms, steps_to_peak)


def point_chunks(count: int, wind: Wind) -> Iterator[slice]:
    """Cut some points into runs whose wind histories stay in the processor's cache."""
    size = max(1, _CELLS_PER_CHUNK // len(wind.times_h))
    return (slice(start, start + size) for start in range(0, count, size))
