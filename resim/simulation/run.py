"""The main question: if this storm hits this network, who loses power, and for how long?"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note, warning
from resim.damage.exposure import KnownDamage
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results.model import Results
from resim.results.tables import asset_tables, event_table
from resim.results.tally import Tally
from resim.scenario.load import input_hashes, input_paths
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.blocks import Progress, precision_notes, run_replicates
from resim.simulation.checkpoint import checkpointed
from resim.simulation.plugins import record_arguments
from resim.simulation.pool import open_pool
from resim.simulation.setup import Model, Preparer
from resim.simulation.situations import model_key_notes


def run(
    scenario: Scenario,
    *,
    network: Network | None = None,
    dispatch: DispatchLike | None = None,
    workers: int = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Results:
    """Simulate a scenario's storms, each to full restoration.

    Args:
        scenario: From :func:`resim.load_scenario`.
        network: A network to use instead of the scenario's.
        dispatch: A strategy of your own to use instead of ``crews.dispatch``.
        workers: The number of local processes. Results do not depend on it.
        scheduler: A Dask scheduler's address, or a ``distributed.Client``, to run on instead.
        progress: Called with the replicates done and their total.
        checkpoint: A file to keep finished blocks in, and to carry on from if it exists. It is
            refused if the scenario, an input file, the network or the strategy has changed.

    Raises:
        InputError: With every problem found in the scenario's files.
    """
    scenario, notes = record_arguments(scenario, network=network, dispatch=dispatch)
    with open_pool(workers, scheduler) as pool:
        model = Preparer().model(scenario, network, dispatch)
        inputs = model_inputs([model])
        with checkpointed(pool, checkpoint, [model], inputs) as resuming:
            tallies = run_replicates([model], resuming, progress)
    notes = (*notes, *precision_notes(scenario.precision, tallies))
    return results_of(model, tallies[0], inputs[0], notes)


def model_inputs(models: Sequence[Model]) -> list[dict[str, str]]:
    """Return, for each model, the hash of each file that its scenario names and of its network.

    Call it before the replicates, since a file may be edited while they run.
    """
    hashed: dict[object, dict[str, str]] = {}  # Variants mostly name the same files.
    inputs = []
    for model in models:
        data = scenario_data(model.scenario)
        if (files := tuple(input_paths(data))) not in hashed:
            hashed[files] = input_hashes(data)
        inputs.append(hashed[files] | {"network": model.network.sha256})
    return inputs


def results_of(
    model: Model, tally: Tally, inputs: Mapping[str, str], notes: Sequence[Note] = ()
) -> Results:
    """Return a model's result tables, running a few replicates again to log their events."""
    simulation = model.simulation
    ranked = np.argsort(tally.metric("customer_hours"), kind="stable").tolist()
    logged = {"best": ranked[0], "median": ranked[(len(ranked) - 1) // 2], "worst": ranked[-1]}
    nodes, spans = asset_tables(
        model.network, simulation.system.sections, tally, *_exposure(model, tally)
    )
    start = (
        None if isinstance(simulation.damage, KnownDamage) else simulation.damage.first.wind.start
    )
    logs = [_events(model, replicate) for replicate in sorted(set(logged.values()))]
    return Results(
        scenario=scenario_data(model.scenario),
        inputs=inputs,
        notes=(*model.notes, *model_key_notes("run", model), *horizon_notes(model, tally), *notes),
        replicates=tally.replicates(),
        curve=tally.curve(simulation.yardstick.times_h),
        nodes=nodes,
        spans=spans,
        events=pd.concat([table for table in logs if len(table)] or logs, ignore_index=True),
        logged=logged,
        start_utc=f"{start:%Y-%m-%dT%H:%M:%SZ}" if start else None,
        storms_per_year=storms_per_year(model),
    )


def storms_per_year(model: Model) -> float | None:
    """Return how often a model's storms come, if they are drawn from a climatology."""
    damage = model.simulation.damage
    return None if isinstance(damage, KnownDamage) else damage.storms.rate_per_year


def horizon_notes(model: Model, tally: Tally) -> list[Note]:
    """Return a warning if some storms' outages outlast the horizon."""
    horizon_h = model.scenario.horizon_h
    if late := int((tally.metric("restored_h") > horizon_h).sum()):
        return [
            warning(
                f"In {late:,} of {tally.count:,} storms power is still out at the horizon of "
                f"{horizon_h:g} h. Resilience and the curve stop there; the other metrics do not."
            )
        ]
    return []


def _exposure(model: Model, tally: Tally) -> tuple[Floats, Floats]:
    """Return each asset's peak gust and probability, averaged if the storms differ."""
    damage = model.simulation.damage
    probability = np.zeros(tally.assets)
    if isinstance(damage, KnownDamage):
        probability[damage.faults.assets] = 1
        return np.full(tally.assets, np.nan), probability
    if damage.storms.varies:
        return tally.exposure_sums[0] / tally.count, tally.exposure_sums[1] / tally.count
    probability[damage.fragility.assets] = damage.first.probability
    return damage.first.peak_gust_ms, probability


def _events(model: Model, replicate: int) -> pd.DataFrame:
    (storm,) = model.simulation.damage.draw(range(replicate, replicate + 1))
    log = model.simulation.restore(storm, replicate, log=True).events
    return event_table(replicate, log, model.network)
