"""The replicate loop: draw damage, restore, measure. This is all that a worker runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from resim.damage.exposure import Exposure, KnownDamage, StormDamage
from resim.damage.faults import Faults
from resim.restoration.outcome import Outcome
from resim.restoration.system import System
from resim.restoration.world import restore
from resim.results.metrics import METRICS, Yardstick, measure
from resim.results.tally import BAND_REPLICATES, Block

_MOST_RESTORATION_TIMES = 20_000_000  # Replicates times sections, kept for their percentiles.

Storm = tuple[Faults, Exposure | None]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A scenario compiled to arrays."""

    seed: int
    replicates: int
    damage: KnownDamage | StormDamage
    system: System
    safe_gust_ms: float
    yardstick: Yardstick

    def restore(self, storm: Storm, replicate: int, log: bool = False) -> Outcome:
        """Run one replicate's restoration to its end."""
        faults, exposure = storm
        stand_down = exposure.unsafe_h(self.safe_gust_ms) if exposure else []
        return restore(self.system, faults, self.seed, replicate, stand_down, log)


def simulate(simulations: Sequence[Simulation], replicates: range) -> list[Block]:
    """Run the same replicates of each simulation."""
    blocks = []
    for simulation, storms in with_storms(simulations, replicates):
        own = range(replicates.start, min(replicates.stop, simulation.replicates))
        blocks.append(_block(simulation, own, storms[: len(own)]))
    return blocks


def with_storms(
    simulations: Sequence[Simulation], replicates: range
) -> Iterator[tuple[Simulation, list[Storm]]]:
    """Yield each simulation with its storms. Neighbours that share damage draw it once."""
    for damage, sharing in groupby(simulations, lambda simulation: simulation.damage):
        storms = list(damage.draw(replicates))
        for simulation in sharing:
            yield simulation, storms


def _block(simulation: Simulation, replicates: range, storms: Sequence[Storm]) -> Block:
    sections = len(simulation.system.sections)
    metrics = np.empty((len(replicates), len(METRICS)))
    curves = np.empty((len(replicates), len(simulation.yardstick.times_h)))
    outage_h, restored_h = np.empty((2, len(replicates), sections))
    for row, (replicate, storm) in enumerate(zip(replicates, storms, strict=True)):
        outcome = simulation.restore(storm, replicate)
        metrics[row], curves[row] = measure(simulation.yardstick, storm[0].assets, outcome)
        outage_h[row], restored_h[row] = outcome.section_outage_h, outcome.section_restored_h

    known = isinstance(simulation.damage, KnownDamage)
    timed = max(1, _MOST_RESTORATION_TIMES // sections) if known else 0
    return Block(
        metrics=metrics,
        curves=curves[: max(0, BAND_REPLICATES - replicates.start)].astype(np.float32),
        curve_sums=np.array([curves.sum(axis=0), (curves**2).sum(axis=0)]),
        failed=np.concatenate([np.empty(0, np.int64), *(faults.assets for faults, _ in storms)]),
        outage_sums=np.array([outage_h.sum(axis=0), (outage_h**2).sum(axis=0)]),
        restored_h=restored_h[: max(0, timed - replicates.start)].copy(),
        exposure_sums=_exposure_sums(simulation.damage, storms),
    )


def _exposure_sums(damage: KnownDamage | StormDamage, storms: Sequence[Storm]) -> np.ndarray:
    if isinstance(damage, KnownDamage) or not damage.storms.varies:
        return np.empty(0)
    sums = np.zeros((2, len(damage.first.peak_gust_ms)))
    for _, exposure in storms:
        assert exposure is not None
        sums[0] += exposure.peak_gust_ms
        sums[1, damage.fragility.assets] += exposure.probability
    return sums
