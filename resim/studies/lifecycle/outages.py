"""Simulate the outages of a few reference storms, and interpolate them for every year.

A storm's size is its *interruptions*: the sum, over the poles that it breaks, of the customers that
each would cut off alone. A gust in any year is taken to cost the customer-hours of a reference
storm of its size. A plain count of poles would not do, because today's weakest poles may serve far
more or far fewer customers than those that break later.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, warning
from resim.core.streams import generator
from resim.core.text import counted
from resim.fragility.settings import FragilitySettings
from resim.hazard.seasons import Weibull
from resim.hazard.settings import UniformSettings
from resim.network.model import Network
from resim.results import statistics
from resim.scenario.model import Scenario
from resim.simulation.model import Simulation, run_replicates
from resim.simulation.plugins import Plugins
from resim.simulation.pool import Pool
from resim.simulation.profile import workforce_notes
from resim.simulation.stopping import Progress, precision_notes
from resim.studies.lifecycle.climate import Pathway
from resim.studies.lifecycle.fleet import LOG_MEDIANS, Fleet, Projection

_FEWEST_FAILURES = 0.5
_GUST_EDGES_MS = np.geomspace(0.02, 2000.0, 601)
_GUSTS_MS = np.sqrt(_GUST_EDGES_MS[1:] * _GUST_EDGES_MS[:-1])

# A storm of many faults varies little. One that breaks more poles than this gets proportionally
# fewer than the scenario's replicates.
_MOST_POLES_AT_FULL_REPLICATES = 20
_FEWEST_REPLICATES = 4


@dataclass(frozen=True, eq=False)
class ReferenceStorms:
    """Storms that each break about twice as many of today's poles as the last, up to all.

    Attributes:
        probability: The probability of failure, by storm and cohort.
        failed: The mean number of poles that each storm breaks.
        log_sd: The deviation of the logarithm of a pole's failure gust.
    """

    probability: Floats
    failed: Floats
    log_sd: float

    @classmethod
    def of(cls, fleet: Fleet) -> "ReferenceStorms":
        """Return the reference storms of a fleet as it is in the first year."""
        total = fleet.poles.sum()
        wanted = np.geomspace(_FEWEST_FAILURES, total, round(np.log2(total / _FEWEST_FAILURES)) + 1)
        failed = [fleet.poles @ fleet.failure_probability(gust_ms) for gust_ms in _GUSTS_MS]
        gusts_ms = np.interp(wanted[:-1], np.maximum.accumulate(failed), _GUSTS_MS)
        all_fail = np.ones(len(fleet.poles))
        probability = np.array([*map(fleet.failure_probability, gusts_ms), all_fail])
        return cls(probability, probability @ fleet.poles, fleet.log_sd)

    def weights(
        self, customers_cut: Floats, projection: Projection, pathway: Pathway, wind: Weibull
    ) -> Floats:
        """Return the weight of each storm in a year's mean customer-hours, by year and storm.

        Customer-hours are linear in interruptions between storms, and from the first down to none.

        Args:
            customers_cut: The customers that each pole's failure cuts off.
            projection: The fleet's projection, with each pole counted once for each such customer.
        """
        sizes = np.append(0, self.probability @ customers_cut)
        weights = []
        for year, interruptions in enumerate(projection.by_median @ self._curves):
            above = pathway.exceedance(year, _GUST_EDGES_MS[1:-1], wind.shape, wind.scale_ms)
            chance_of_gust = -np.diff(above, prepend=1, append=0)
            # Interpolating 1 at one storm and 0 at the others gives its share in each gust.
            shares = [np.interp(interruptions, sizes, unit) for unit in np.eye(len(sizes))[1:]]
            weights.append(np.array(shares) @ chance_of_gust)
        return np.array(weights)

    @cached_property
    def _curves(self) -> Floats:
        """The probability of failure by median and gust."""
        return np.asarray(ndtr((np.log(_GUSTS_MS) - LOG_MEDIANS[:, None]) / self.log_sd))


@dataclass(frozen=True, eq=False)
class Outages:
    """The reference storms, with their mean outages. Their errors are independent.

    Attributes:
        customers_cut: The customers that each pole's failure cuts off, and at least 1.
        table: ``failed_poles``, ``replicates``, ``customer_hours`` with its interval and, unless
            the life cycle has a price of its own, ``interruption_usd`` with its interval.
    """

    storms: ReferenceStorms
    customers_cut: Floats
    table: pd.DataFrame
    notes: tuple[Note, ...]

    def total(self, metric: str, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Return weighted sums over the storms, which are the last axis, with 95% intervals."""
        mean = self.table[metric].to_numpy()
        half = np.sqrt(weights**2 @ (self.table[f"{metric}_high"].to_numpy() - mean) ** 2)
        return weights @ mean, weights @ mean - half, weights @ mean + half


def has_own_price(scenario: Scenario) -> bool:
    """Return whether a life cycle prices a customer-hour itself, and not by ``[interruptions]``."""
    settings = scenario.lifecycle
    return settings is not None and settings.costs.outage_usd_per_customer_h is not None


def outage_problems(scenario: Scenario, poles: int) -> Iterator[Problem]:
    """Yield what would keep the reference storms of so many wood poles from being simulated."""
    spares = scenario.spares
    if spares is not None and not spares.resupply_poles and spares.poles < poles:
        message = (
            f"A life cycle simulates storms up to one that breaks the network's "
            f"{counted(poles, 'wood pole')}, and with {counted(spares.poles, 'spare')} and no "
            f"deliveries that storm is never repaired. Set spares.resupply_poles to 1 or more, "
            f"raise spares.poles to {poles}, or remove [spares]."
        )
        yield key_problem("spares.poles", message)


def simulate_outages(
    scenario: Scenario,
    plugins: Plugins,
    network: Network,
    nodes: Ints,
    storms: ReferenceStorms,
    pool: Pool,
    progress: Progress | None,
) -> Outages:
    """Restore each reference storm with the scenario's crews, and any own dispatch or processes.

    Args:
        nodes: The rows of the fleet's poles among the network's nodes. Nothing else fails.
    """
    counts = np.maximum(
        scenario.replicates * _MOST_POLES_AT_FULL_REPLICATES / storms.failed, _FEWEST_REPLICATES
    )
    counts = np.minimum(counts, scenario.replicates).astype(int)
    seeds = generator(scenario.seed, "lifecycle outages").integers(2**62, size=len(counts))
    notes = list(_assumptions(scenario, plugins))
    if scenario.replicates < 2:
        text = "With 1 replicate of each storm, customer-hours are rough and have no interval."
        notes.append(warning(f"{text} Raise replicates to 100 or more."))
    simulation: Simulation | None = None
    estimates = []
    for storm, probability in enumerate(storms.probability):
        struck = _with_probabilities(network, nodes, probability)
        own_scenario = _storm_scenario(scenario, int(seeds[storm]), int(counts[storm]))
        if simulation is None:
            simulation = Simulation(
                own_scenario, network=struck, dispatch=plugins.dispatch, processes=plugins.processes
            )
        else:
            simulation = simulation.variant(own_scenario, network=struck)
        try:
            (tally,) = run_replicates([simulation], pool)
        except InputError as error:
            raise _in_storm(error, storms.failed[storm]) from error
        estimates.append(statistics.mean(tally.metric("customer_hours")).columns("customer_hours"))
        if not has_own_price(scenario):
            usd = statistics.mean(tally.metric("interruption_usd"))
            estimates[-1] |= usd.columns("interruption_usd")
        if storm == 0:  # The lightest storm is where rare, large outages can be missed.
            notes += precision_notes(None, [tally])
        if progress:
            progress(storm + 1, len(counts))

    assert simulation is not None
    system = simulation.replicator.system
    notes += [note for note in system.notes if note.level == "warning"]
    # A pole that cuts nobody off still takes a crew's time, so it cannot count for nothing.
    customers_cut = np.maximum(system.layout.customers_below[system.catalogue.section[nodes]], 1.0)
    table = pd.DataFrame(
        {"failed_poles": failed, "replicates": count, **estimate}
        for failed, count, estimate in zip(storms.failed, counts, estimates, strict=True)
    )
    return Outages(storms, customers_cut, table, tuple(notes))


def _storm_scenario(scenario: Scenario, seed: int, replicates: int) -> Scenario:
    """Return the scenario with no wind, so that only given probabilities cause failures."""
    changes = {
        "seed": seed,
        "replicates": replicates,
        "hazard": UniformSettings.model_validate({"gust_ms": 0}),
        "damage": None,
        "precision": None,
        "fragility": FragilitySettings.model_validate({}),
        "correlation": scenario.correlation.model_copy(update={"kind": "latent"}),
    }
    return scenario.model_copy(update=changes)


def _with_probabilities(network: Network, nodes: Ints, probability: Floats) -> Network:
    """Return the network in which some nodes fail with these probabilities, and nothing else."""
    given = np.zeros(len(network.nodes))
    given[nodes] = np.maximum(probability, 1e-300)  # All stay at risk, to share one sampler.
    return replace(
        network,
        nodes=network.nodes.assign(failure_probability=given),
        spans=network.spans.assign(failure_probability=0.0),
    )


def _in_storm(error: InputError, failed_poles: float) -> InputError:
    """Return an error with the storm that it arose in, which the user never asked for by name."""
    context = (
        "A life cycle simulates storms of every size, and this is the one that breaks about "
        f"{counted(max(round(failed_poles), 1), 'pole')}."
    )
    return InputError(
        *(replace(problem, message=f"{problem.message} {context}") for problem in error.problems)
    )


def _assumptions(scenario: Scenario, plugins: Plugins) -> Iterator[Note]:
    yield assumed(
        "Outages count only the wood poles broken by each year's highest gust, which strikes "
        "everywhere at once and across the wires."
    )
    if scenario.profile == "observed":
        yield warning(
            "A life cycle takes the observed profile's fuses and crews, but not its fault law or "
            "[site]. So it leaves out trees on wires, which cause most outages in real storms."
        )
    if scenario.crews.workforce == "typical":
        yield from workforce_notes(scenario)
    if plugins.processes:
        yield assumed(
            "The processes run in the simulated storms, whose poles all fail at time 0 with no "
            "wind. They change customer-hours only: a pole that one fails is not counted among "
            "the fleet's replacements, and a year that breaks no pole has no outage."
        )
