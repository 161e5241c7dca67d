"""The replicate loop: draw damage, restore, measure. This is all that a worker runs."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from typing import TypeVar

import numpy as np

from resim.core.arrays import Ints
from resim.damage.faults import Faults
from resim.damage.flood import Flood
from resim.damage.sources import Damage, DamageSource
from resim.network.model import Network
from resim.restoration.engine import Restoration, restore
from resim.restoration.jobs import MedianDurations
from resim.restoration.outcome import Outcome
from resim.restoration.system import System
from resim.restoration.typical import TypicalWorkforce
from resim.results.metrics import METRICS, MetricBasis, measure
from resim.results.sites import MOST_SITE_FIGURES
from resim.results.tally import BAND_REPLICATES, Block
from resim.simulation.flood import flooded
from resim.simulation.pool import Pool
from resim.simulation.world import Process, World, start_process

Summary = TypeVar("Summary")

_MOST_RESTORATION_TIMES = 20_000_000  # Replicates times sections, kept for their percentiles.


@dataclass(frozen=True, eq=False)
class Replicator:
    """A simulation reduced to what a worker needs to run any of its replicates.

    Attributes:
        typical: What sets each replicate's line crews, unless they are the system's own.
        network: Only there for processes to read, since its tables are slow to send.
        flood: The water that every replicate meets, on top of its own damage.
        repaired: The assets that the storm broke and that were repaired before time 0.
    """

    seed: int
    replicates: int
    damage: DamageSource
    system: System
    safe_gust_ms: float
    basis: MetricBasis
    typical: TypicalWorkforce | None = None
    processes: tuple[Process, ...] = ()
    network: Network | None = None
    flood: Flood | None = None
    repaired: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def restore(self, damage: Damage, replicate: int, log: bool = False) -> Outcome:
        """Run one replicate's restoration to its end. With processes, events are always logged."""
        if not self.processes:
            stand_down = damage.unsafe_h(self.safe_gust_ms)
            system, damage = self._prepared(damage, replicate)
            return restore(system, damage.faults, self.seed, replicate, stand_down, log)
        assert self.network is not None
        world, restoration = self.open(damage, replicate, self.network)
        world.run()
        return restoration.outcome()

    def open(self, damage: Damage, replicate: int, network: Network) -> tuple[World, Restoration]:
        """Return a replicate at time 0 with its processes started, and the engine behind it."""
        stand_down = damage.unsafe_h(self.safe_gust_ms)
        system, damage = self._prepared(damage, replicate)
        restoration = Restoration(system, damage.faults, self.seed, replicate, stand_down, log=True)
        world = World(restoration, network, self.basis)
        for process in self.processes:
            start_process(process, world)
        return world, restoration

    def plan(self, replicate: int) -> Outcome:
        """Run a replicate's crews on the known faults alone, with each job at its median time.

        Nobody can be sent to a fault that was only drawn, or be held to a time that was.
        """
        (damage,) = self.damage.draw(range(replicate, replicate + 1))
        system, _ = self._prepared(damage, replicate)
        system = replace(system, durations=MedianDurations(**vars(system.durations)))
        faults, known = damage.faults, slice(damage.faults.listed)
        given_h = None if faults.repair_h is None else faults.repair_h[known]
        faults = Faults(faults.assets[known], faults.time_h[known], given_h, listed=faults.listed)
        _, damage = self._prepared(damage._replace(faults=faults), replicate)
        stand_down = damage.unsafe_h(self.safe_gust_ms)
        return restore(system, damage.faults, self.seed, replicate, stand_down, log=True)

    def _prepared(self, damage: Damage, replicate: int) -> tuple[System, Damage]:
        """Return one replicate's system and damage, with any flood and typical workforce."""
        system = self.system
        if self.flood:
            system, damage = flooded(self.flood, system, damage)
        if self.typical:
            # Crews come for all the storm's damage, and do not dwindle as it is repaired.
            assets = np.append(damage.faults.assets, self.repaired)
            whole = damage._replace(faults=Faults(assets, np.zeros(len(assets))))
            system = self.typical.staff(system, whole, self.seed, replicate)
        return system, damage


Summarise = Callable[[Replicator, range, Iterable[Damage]], Summary]
"""Restores the damage of a block of replicates, and returns what a study keeps of them.

The damage may be drawn only as it is asked for, so it can be gone through only once.
"""


def map_blocks(
    pool: Pool,
    summarise: Summarise[Summary],
    replicators: Sequence[Replicator],
    replicates: range,
    size: int,
) -> Generator[list[Summary], None, None]:
    """Cut replicates into blocks, and yield every replicator's summary of each block in turn."""
    blocks = (replicates[first : first + size] for first in range(0, len(replicates), size))
    return pool.map(partial(_run_block, summarise), replicators, blocks)


def _run_block(
    summarise: Summarise[Summary], replicators: Iterable[Replicator], replicates: range
) -> list[Summary]:
    summaries = []
    # Consecutive replicators with the same source of damage draw it once.
    for source, group in groupby(replicators, lambda replicator: replicator.damage):
        sharing = list(group)
        damages: Iterable[Damage] = source.draw(replicates)
        # Damage that varies comes with arrays of every asset, so it is kept only to be shared.
        if len(sharing) > 1 or not source.varies:
            damages = list(damages)
        summaries += [summarise(replicator, replicates, damages) for replicator in sharing]
    return summaries


def measure_block(replicator: Replicator, replicates: range, damages: Iterable[Damage]) -> Block:
    """Return the metrics, curves and sums of those of a block's replicates that a run has."""
    replicates = range(replicates.start, min(replicates.stop, replicator.replicates))
    damages = islice(damages, len(replicates))
    sections = len(replicator.system.sections)
    metrics = np.empty((len(replicates), len(METRICS)))
    curves = np.empty((len(replicates), len(replicator.basis.times_h)))
    outage_h, restored_h = np.empty((2, len(replicates), sections))
    failed = [np.empty(0, np.int64)]
    site_figures, exposure_sums = [], np.zeros(1)
    for row, (replicate, damage) in enumerate(zip(replicates, damages, strict=True)):
        outcome = replicator.restore(damage, replicate)
        metrics[row], curves[row] = measure(replicator.basis, outcome)
        outage_h[row], restored_h[row] = outcome.section_outage_h, outcome.section_restored_h
        failed.append(outcome.failed)
        exposure_sums = exposure_sums + replicator.damage.exposure_terms(damage)
        figures = outcome.site_figures
        if figures is not None and replicate * figures.shape[1] < MOST_SITE_FIGURES:
            site_figures.append(figures)

    # Times of restoration are promises to customers, which only known damage can support.
    timed_replicates = 0
    if replicator.damage.is_known:
        timed_replicates = max(1, _MOST_RESTORATION_TIMES // sections)
    return Block(
        metrics=metrics,
        curves=curves[: max(0, BAND_REPLICATES - replicates.start)].astype(np.float32),
        curve_sums=np.array([curves.sum(axis=0), (curves**2).sum(axis=0)]),
        failed=np.concatenate(failed),
        outage_sums=np.array([outage_h.sum(axis=0), (outage_h**2).sum(axis=0)]),
        restored_h=restored_h[: max(0, timed_replicates - replicates.start)].copy(),
        exposure_sums=exposure_sums,
        site_figures=np.array(site_figures),
    )
