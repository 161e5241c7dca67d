"""Running totals over replicates. Nothing here grows as replicates times assets."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.results.metrics import FAILURE_COUNTS, METRICS
from resim.results.statistics import Rarity, estimate_columns, half_width

BAND_REPLICATES = 10_000
"""A curve's percentiles come from this many replicates at most; its mean comes from all."""
_TIMES_AT_ONCE = 64
_PERCENTILES = (5, 10, 50, 90, 95)


@dataclass(frozen=True, eq=False)
class Block:
    """What a few consecutive replicates add to a run.

    Attributes:
        metrics: A row for each replicate, in the order of ``METRICS``.
        curves: The share with power, for replicates that count toward the band.
        curve_sums: Its sum and its sum of squares, at each time.
        failed: The asset of every fault, replicate by replicate. An asset may have several.
        outage_sums: Each section's hours without power, summed, and their squares summed.
        restored_h: Each section's time of restoration, for the replicates that keep it.
        exposure_sums: Each asset's peak gust and probability, summed; empty if every replicate
            meets the same storm.
        site_figures: Those of the critical sites, for the replicates that keep them.
    """

    metrics: Floats
    curves: np.ndarray
    curve_sums: Floats
    failed: Ints
    outage_sums: Floats
    restored_h: Floats
    exposure_sums: Floats
    site_figures: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(eq=False)
class Tally:
    """The sum of a run's blocks, which must be added in order.

    Attributes:
        rarity: What is known of the damage before any is drawn.
        failures: The number of replicates in which each asset failed.
    """

    assets: int
    rarity: Rarity = field(default_factory=Rarity)
    count: int = 0
    failures: Floats = field(init=False)
    curve_sums: Floats = field(default_factory=lambda: np.zeros(()))
    outage_sums: Floats = field(default_factory=lambda: np.zeros(()))
    exposure_sums: Floats = field(default_factory=lambda: np.zeros(()))
    _metrics: list[Floats] = field(default_factory=list)
    _curves: list[np.ndarray] = field(default_factory=list)
    _restored_h: list[Floats] = field(default_factory=list)
    _site_figures: list[Floats] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.failures = np.zeros(self.assets)

    def add(self, block: Block) -> None:
        """Add the next block of replicates."""
        if len(block.metrics) == 0:
            return
        self.count += len(block.metrics)
        np.add.at(self.failures, self._failed_assets(block), 1.0)
        self.curve_sums = self.curve_sums + block.curve_sums
        self.outage_sums = self.outage_sums + block.outage_sums
        self.exposure_sums = self.exposure_sums + block.exposure_sums
        self._metrics.append(block.metrics)
        self._curves.append(block.curves)
        self._restored_h.append(block.restored_h)
        if len(block.site_figures):
            self._site_figures.append(block.site_figures)

    def _failed_assets(self, block: Block) -> Ints:
        """Return each asset once for each replicate in which it has a fault."""
        columns = [list(METRICS).index(name) for name in FAILURE_COUNTS]
        faults = block.metrics[:, columns].sum(axis=1).astype(np.int64)
        replicate = np.repeat(np.arange(len(faults)), faults)
        # Each pair of replicate and asset becomes one number, so that repeats can be dropped.
        return np.unique(replicate * self.assets + block.failed) % self.assets

    def metric(self, name: str) -> Floats:
        """Return one metric of every replicate so far."""
        column = list(METRICS).index(name)
        return np.concatenate([rows[:, column] for rows in self._metrics])

    def replicates(self) -> pd.DataFrame:
        """Return the table of ``replicates.csv``."""
        table = pd.DataFrame(np.concatenate(self._metrics), columns=list(METRICS))
        table.insert(0, "replicate", np.arange(self.count))
        return table.astype(dict.fromkeys(FAILURE_COUNTS, np.int64))

    def curve(self, times_h: Floats) -> pd.DataFrame:
        """Return the table of ``curve.csv``."""
        # The times are taken a slice at a time, so that sorting never copies every curve.
        slices = [
            slice(start, start + _TIMES_AT_ONCE) for start in range(0, len(times_h), _TIMES_AT_ONCE)
        ]
        p5, p10, p50, p90, p95 = np.hstack(
            [
                np.percentile(np.vstack([rows[:, at] for rows in self._curves]), _PERCENTILES, 0)
                for at in slices
            ]
        ).astype(np.float64)
        mean, low, high = np.clip(self.mean_of(self.curve_sums), 0, 1)
        columns = {"mean": mean, "p5": p5, "p50": p50, "p95": p95}
        columns |= estimate_columns("mean", mean, low, high)
        columns |= {"p10": p10, "p90": p90}  # Last, so that the older columns keep their places.
        return pd.DataFrame({"time_h": times_h.round(9), **columns}).round(
            dict.fromkeys(columns, 7)  # The band is kept in single precision.
        )

    def mean_of(self, sums: Floats) -> Floats:
        """Return rows of means and their intervals' ends, from rows of sums and sums of squares."""
        mean = sums[0] / self.count
        half = half_width(self.count, sums[1] - self.count * mean**2)
        return np.array([mean, np.maximum(mean - half, 0), mean + half])

    def site_figures(self) -> Floats:
        """Return the critical sites' figures, with a row for each replicate that kept them."""
        return np.concatenate(self._site_figures)

    def restored_h(self) -> Floats:
        """Return each section's time of restoration, with a row for each replicate that kept it."""
        return np.concatenate(self._restored_h)
