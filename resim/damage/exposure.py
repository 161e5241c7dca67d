"""From a storm's wind to each replicate's faults."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from resim.core.arrays import Floats, Ints
from resim.core.streams import stream_key
from resim.damage.faults import Faults, fault_times_h, first_crossing_h, span_faults
from resim.damage.sampler import Sampler
from resim.fragility.model import Fragility
from resim.hazard.wind import Storms, Wind

_CELLS_PER_CHUNK = 2**17  # Assets times steps: small enough to stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Exposure:
    """One storm over one network.

    Attributes:
        peak_gust_ms: Each asset's strongest gust; NaN for a span that cannot fail.
        probability: The chance that each of the assets that can fail does so.
        expected_faults: Their mean numbers of faults. That is the probability, except for a span
            that can take several.
        strongest_ms: The strongest gust anywhere on the network at each of the wind's times.
    """

    wind: Wind
    peak_gust_ms: Floats
    probability: Floats
    expected_faults: Floats
    strongest_ms: Floats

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
    peak_gust_ms = np.full(assets, np.nan)
    probability = np.empty(len(fragility.assets))
    strongest_ms = np.zeros(len(wind.times_h))
    sturdy = np.setdiff1d(np.arange(nodes), fragility.assets, assume_unique=True)
    for points in (fragility.assets, sturdy):
        for chunk in _chunks(len(points), wind):
            gust_ms, from_deg = wind.history(points[chunk])
            peak_gust_ms[points[chunk]] = gust_ms.max(axis=1)
            strongest_ms = np.maximum(strongest_ms, gust_ms.max(axis=0))
            if points is not sturdy:
                over_time = fragility.probability(points[chunk], gust_ms, from_deg)
                probability[chunk] = over_time.max(axis=1)
    expected_faults = probability.copy()
    several = fragility.takes_several_faults(fragility.assets)
    spans = fragility.assets[several]
    at_peak = fragility.expected_span_faults(spans, peak_gust_ms[spans, None])
    expected_faults[several] = at_peak[:, 0]
    return Exposure(wind, peak_gust_ms, probability, expected_faults, strongest_ms)


@dataclass(frozen=True, eq=False)
class KnownDamage:
    """The same faults in every replicate."""

    faults: Faults

    def draw(self, replicates: range) -> Iterator[tuple[Faults, Exposure | None]]:
        """Yield each replicate's faults."""
        for _ in replicates:
            yield self.faults, None


@dataclass(frozen=True, eq=False)
class StormDamage:
    """Faults drawn by fragility. ``first`` is the exposure of replicate 0."""

    seed: int
    storms: Storms
    fragility: Fragility
    sampler: Sampler
    first: Exposure
    nodes: int

    def draw(self, replicates: range) -> Iterator[tuple[Faults, Exposure | None]]:
        """Yield each replicate's faults, and the storm that caused them."""
        if not self.storms.varies:
            yield from self._strike(self.first, replicates)
            return
        assets = len(self.first.peak_gust_ms)
        for replicate in replicates:
            exposure = expose(self.storms.wind(replicate), self.fragility, self.nodes, assets)
            yield from self._strike(exposure, range(replicate, replicate + 1))

    def _strike(self, exposure: Exposure, replicates: range) -> Iterator[tuple[Faults, Exposure]]:
        draws = self.sampler.draw(self.seed, replicates, exposure.probability)
        for replicate, (failed, quantile) in zip(replicates, draws, strict=True):
            assets = self.fragility.assets[failed]
            several = self.fragility.takes_several_faults(assets)
            once = assets[~several]
            times_h = self._failure_times_h(exposure.wind, once, quantile[~several])
            if several.any():
                spans, span_times_h = self._span_faults(
                    exposure, replicate, failed[several], quantile[several]
                )
                assets, times_h = np.append(once, spans), np.append(times_h, span_times_h)
                by_asset = assets.argsort(kind="stable")
                assets, times_h = assets[by_asset], times_h[by_asset]
            yield Faults(assets, times_h), exposure

    def _span_faults(
        self, exposure: Exposure, replicate: int, failed: Ints, quantile: Floats
    ) -> tuple[Ints, Floats]:
        """Return the asset and the time of every fault on the spans that have any."""
        wind, stream = exposure.wind, stream_key(self.seed, replicate, "further faults")
        keys, expected = self.sampler.keys[failed], exposure.expected_faults[failed]
        which, level = span_faults(stream, keys, quantile, expected)
        assets = self.fragility.assets[failed[which]]
        times_h = np.zeros(len(assets))
        for chunk in _chunks(len(assets) if wind.moving else 0, wind):
            gust_ms, _ = wind.history(assets[chunk])
            over_time = self.fragility.expected_span_faults(assets[chunk], gust_ms)
            times_h[chunk] = fault_times_h(over_time, wind.times_h, level[chunk])
        return assets, times_h

    def _failure_times_h(self, wind: Wind, assets: Ints, quantile: Floats) -> Floats:
        times_h = np.zeros(len(assets))
        for chunk in _chunks(len(assets) if wind.moving else 0, wind):
            over_time = self.fragility.probability(assets[chunk], *wind.history(assets[chunk]))
            times_h[chunk] = first_crossing_h(over_time, wind.times_h, quantile[chunk])
        return times_h


def _chunks(count: int, wind: Wind) -> Iterator[slice]:
    size = max(1, _CELLS_PER_CHUNK // len(wind.times_h))
    return (slice(start, start + size) for start in range(0, count, size))
