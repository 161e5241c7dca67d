"""Simulate the outages of storms of every size, and carry them over to every year.

Storms are simulated on a ladder of sizes. A storm's size is its *interruptions*: the sum, over the
poles that it breaks, of the customers that each would cut off alone. A gust in any year is taken
to cost the customer-hours of a storm of its size. A plain count of poles would not do, because
today's weakest poles may serve far more or far fewer customers than those that break later.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from resim.core.arrays import Floats, Ints
from resim.core.errors import Note, assumed
from resim.core.streams import generator
from resim.fragility.settings import FragilitySettings
from resim.hazard.settings import UniformSettings
from resim.network.model import Network
from resim.results import statistics
from resim.results.statistics import estimate_columns
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.plugins import Plugins
from resim.simulation.pool import Pool
from resim.simulation.stopping import Progress, precision_notes
from resim.studies.lifecycle.climate import Pathway
from resim.studies.lifecycle.fleet import LOG_MEDIANS, Course, Fleet

_FEWEST_FAILURES = 0.5
_GUST_EDGES_MS = np.geomspace(0.02, 2000.0, 601)
_GUSTS_MS = np.sqrt(_GUST_EDGES_MS[1:] * _GUST_EDGES_MS[:-1])

# A storm of many faults varies little, so a rung stops at this many faults for each replicate.
_FAULTS_PER_REPLICATE = 20
_FEWEST_REPLICATES = 4


@dataclass(frozen=True, eq=False)
class Ladder:
    """Storms that each break about twice as many of today's poles as the last, up to all.

    Attributes:
        probability: Of failure, by rung and cohort.
        failed: The poles that each rung breaks on average.
    """

    probability: Floats
    failed: Floats
    log_sd: float

    @classmethod
    def of(cls, fleet: Fleet) -> "Ladder":
        """Return the ladder of a fleet as it is in the first year."""
        total = fleet.poles.sum()
        wanted = np.geomspace(_FEWEST_FAILURES, total, round(np.log2(total / _FEWEST_FAILURES)) + 1)
        failed = [fleet.poles @ fleet.failure_probability(gust_ms) for gust_ms in _GUSTS_MS]
        gusts_ms = np.interp(wanted[:-1], np.maximum.accumulate(failed), _GUSTS_MS)
        rungs = [*map(fleet.failure_probability, gusts_ms), np.ones(len(fleet.poles))]
        return cls(np.array(rungs), np.array(rungs) @ fleet.poles, fleet.log_sd)

    def weights(
        self, cut_off: Floats, course: Course, pathway: Pathway, shape: float, scale_ms: float
    ) -> Floats:
        """Return, by year and rung, what each rung's customer-hours count for in the year's mean.

        Customer-hours are linear in interruptions between rungs, and below the first down to none.

        Args:
            cut_off: The customers that each pole's failure cuts off.
            course: That of the fleet in which each pole counts ``cut_off`` times.
        """
        rungs = np.append(0, self.probability @ cut_off)
        weights = []
        for year, interruptions in enumerate(course.by_median @ self._curves):
            above = pathway.exceedance(year, _GUST_EDGES_MS[1:-1], shape, scale_ms)
            chance = -np.diff(above, prepend=1, append=0)
            shares = [np.interp(interruptions, rungs, unit) for unit in np.eye(len(rungs))[1:]]
            weights.append(np.array(shares) @ chance)
        return np.array(weights)

    @cached_property
    def _curves(self) -> Floats:
        """The probability of failure by median and gust."""
        return np.asarray(ndtr((np.log(_GUSTS_MS) - LOG_MEDIANS[:, None]) / self.log_sd))


@dataclass(frozen=True, eq=False)
class Outages:
    """A ladder of storms, with each rung's mean customer-hours. Rungs are independent.

    Attributes:
        cut_off: The customers that each pole's failure cuts off, and at least 1.
        table: ``failed_poles``, ``replicates``, ``customer_hours`` and its interval.
    """

    ladder: Ladder
    cut_off: Floats
    table: pd.DataFrame
    notes: tuple[Note, ...]

    def customer_hours(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return sums over the rungs, which are the last axis, and their 95% intervals."""
        mean = self.table["customer_hours"].to_numpy()
        half = np.sqrt(weights**2 @ (self.table["customer_hours_high"].to_numpy() - mean) ** 2)
        return weights @ mean, weights @ mean - half, weights @ mean + half


def simulate_outages(
    scenario: Scenario,
    plugins: Plugins,
    network: Network,
    nodes: Ints,
    ladder: Ladder,
    pool: Pool,
    progress: Progress | None,
) -> Outages:
    """Restore each rung's storms with the scenario's crews. Only the poles at ``nodes`` fail."""
    notes = [
        assumed(
            "Outages count only the wood poles broken by each year's highest gust, which strikes "
            "everywhere at once and across the wires."
        )
    ]
    shared = {
        "hazard": UniformSettings.model_validate({"gust_ms": 0}),
        "damage": None,
        "precision": None,
        "fragility": FragilitySettings.model_validate({}),
        "correlation": scenario.correlation.model_copy(update={"kind": "latent"}),
    }
    counts = np.maximum(
        scenario.replicates * _FAULTS_PER_REPLICATE / ladder.failed, _FEWEST_REPLICATES
    )
    counts = np.minimum(counts, scenario.replicates).astype(int)
    seeds = generator(scenario.seed, "lifecycle outages").integers(2**62, size=len(counts))
    model: Simulation | None = None
    spans, estimates = network.spans.assign(failure_probability=0.0), []
    for rung, probability in enumerate(ladder.probability):
        given = np.zeros(len(network.nodes))
        given[nodes] = np.maximum(probability, 1e-300)  # All stay at risk, to share one sampler.
        struck = replace(
            network, nodes=network.nodes.assign(failure_probability=given), spans=spans
        )
        own = {"seed": int(seeds[rung]), "replicates": int(counts[rung])}
        at_rung = scenario.model_copy(update=shared | own)
        if model is None:
            model = Simulation(
                at_rung, network=struck, dispatch=plugins.dispatch, processes=plugins.processes
            )
        else:
            model = model.variant(at_rung, network=struck)
        (tally,) = run_replicates([model], pool)
        estimates.append(statistics.mean(tally.metric("customer_hours")))
        if rung == 0:  # The lightest storms are where rare, large outages can be missed.
            notes += precision_notes(None, [tally])
        if progress:
            progress(rung + 1, len(counts))
    assert model is not None
    system = model.replicator.system
    notes += [note for note in system.notes if note.level == "warning"]
    # A pole that cuts nobody off still takes a crew's time, so it cannot count for nothing.
    cut_off = np.maximum(system.layout.customers_below[system.catalogue.section[nodes]], 1.0)
    columns = estimate_columns("customer_hours", *np.transpose(estimates))
    table = pd.DataFrame({"failed_poles": ladder.failed, "replicates": counts, **columns})
    return Outages(ladder, cut_off, table, tuple(notes))
