"""Simulate the outages of storms of every size, for a lifecycle to put a price on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from resim.arrays import Floats, Ints
from resim.errors import Note, assumed
from resim.fragility.settings import FragilitySettings
from resim.hazard.settings import UniformSettings
from resim.lifecycle.outages import Ladder
from resim.network.model import Network
from resim.results import statistics
from resim.scenario.model import Scenario
from resim.streams import generator
from resim.studies.model import Preparer
from resim.studies.replicates import Progress, precision_notes, run_replicates
from resim.studies.tasks import Pool

# A storm of many faults varies little, so a rung stops at this many faults for each replicate.
_FAULTS_PER_REPLICATE = 20
_FEWEST_REPLICATES = 4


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
    preparer, spans, estimates = Preparer(), network.spans.assign(failure_probability=0.0), []
    for rung, probability in enumerate(ladder.probability):
        given = np.zeros(len(network.nodes))
        given[nodes] = np.maximum(probability, 1e-300)  # All stay at risk, to share one sampler.
        struck = replace(
            network, nodes=network.nodes.assign(failure_probability=given), spans=spans
        )
        own = {"seed": int(seeds[rung]), "replicates": int(counts[rung])}
        model = preparer.model(scenario.model_copy(update=shared | own), struck)
        (tally,) = run_replicates([model], pool)
        estimates.append(statistics.mean(tally.metric("customer_hours")))
        if rung == 0:  # The lightest storms are where rare, large outages can be missed.
            notes += precision_notes(None, [tally])
        if progress:
            progress(rung + 1, len(counts))
    system = model.simulation.system
    notes += [note for note in system.notes if note.level == "warning"]
    # A pole that cuts nobody off still takes a crew's time, so it cannot count for nothing.
    cut_off = np.maximum(system.layout.customers_below[system.catalogue.section[nodes]], 1.0)
    mean, low, high = np.transpose(estimates)
    columns = {"customer_hours": mean, "customer_hours_low": low, "customer_hours_high": high}
    table = pd.DataFrame({"failed_poles": ladder.failed, "replicates": counts, **columns})
    return Outages(ladder, cut_off, table, tuple(notes))
