"""A scenario made ready to run, with whatever the user plugs into it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.clock import Clock
from resim.core.errors import SCENARIO, InputError, Note, Problem, key_problem, refuse, warning
from resim.core.limits import MOST_REPLICATES
from resim.core.needs import Situation, Study
from resim.core.validation import idle_key_notes
from resim.damage.notes import exposure_notes
from resim.network.model import Network
from resim.restoration.backup import FULL_AT_START
from resim.restoration.outcome import Outcome
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results.metrics import METRICS, measure
from resim.results.model import Results
from resim.results.sites import site_table
from resim.results.statistics import Rarity, rarity_of
from resim.results.tables import asset_tables, customers_cut, event_table
from resim.results.tally import Tally
from resim.scenario.load import input_hashes, input_paths
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.checkpoint import checkpointed
from resim.simulation.flood import flood_notes, refuse_many_storms, with_flood_columns
from resim.simulation.forecast import advisory_time_notes
from resim.simulation.handouts import plan_handouts, with_local_times
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins
from resim.simulation.pool import Pool, open_pool
from resim.simulation.profile import profile_notes, typical_workforce
from resim.simulation.replicates import Replicator
from resim.simulation.stages import NO_NETWORK, Stages
from resim.simulation.stopping import Progress, precision_notes, tally_replicates
from resim.simulation.world import Process, World


class Simulation:
    """A scenario that is set up, to be run whole or stepped one replicate at a time.

    Each of the other arguments takes the place of that part of the scenario, and is recorded with
    the results.

    Args:
        scenario: From :func:`resim.load_scenario`.
        network: A network.
        hazard: A DataFrame in the form of the ``table`` hazard, or ``f(x_m, y_m, time_h)``. That
            takes three arrays of one shape, and returns ``gust_ms`` or ``(gust_ms, from_deg)``. It
            is given degrees if it names its first two arguments ``lon`` and ``lat``.
        fragility: That of the poles: one of resim's curves, or ``f(poles, gust_ms, from_deg)``.
            ``poles`` is a DataFrame, the arrays have a row for each pole, and it returns
            probabilities of failure in their shape.
        dispatch: A strategy for the crews.
        processes: Generator functions of the :class:`World`, started in every replicate.

    Attributes:
        scenario: The scenario, with that record.
        network: The network that it runs on.
        notes: What was assumed, and what looks wrong.

    Raises:
        InputError: With every problem found in the scenario's files.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        network: Network | None = None,
        hazard: HazardLike | None = None,
        fragility: FragilityLike | None = None,
        dispatch: DispatchLike | None = None,
        processes: Iterable[Process] | None = (),
    ) -> None:
        self._stages = Stages()
        self._set_up(scenario, Plugins(network, hazard, fragility, dispatch, processes), network)

    def run(
        self,
        *,
        workers: int | None = 1,
        scheduler: Any = None,
        progress: Progress | None = None,
        checkpoint: str | Path | None = None,
    ) -> Results:
        """Simulate every replicate, each to full restoration.

        Args:
            workers: The number of local processes. Results do not depend on it. With None, a run
                uses the machine's cores if it is long enough to gain, as the commands do.
            scheduler: A Dask scheduler's address, or a ``distributed.Client``, to run on instead.
            progress: Called with the replicates done and their total.
            checkpoint: A file to keep finished blocks in, and to carry on from if it exists. It is
                refused if the scenario, an input file or a plug-in has changed.
        """
        with open_pool(workers, scheduler) as pool:
            return _run_on(self, pool, progress, checkpoint)

    def replicate(self, number: int) -> World:
        """Return a replicate at time 0, with the draws of that row of ``results.replicates``."""
        if not isinstance(number, Integral) or not 0 <= number < MOST_REPLICATES:
            message = f"{number!r} is not a replicate. Enter 0 to {MOST_REPLICATES - 1:,}."
            raise InputError(Problem("simulation.replicate", "number", message))
        number = int(number)
        (damage,) = self.replicator.damage.draw(range(number, number + 1))
        world, _ = self.replicator.open(damage, number, self.network)
        return world

    def variant(
        self, scenario: Scenario, plugins: Plugins | None = None, network: Network | None = None
    ) -> "Simulation":
        """Return another scenario's simulation, which shares what it can of this one's set-up.

        Args:
            plugins: Those to use instead of this one's.
            network: A study's own change to the network, which is not recorded as a plug-in.

        :meta private:
        """
        plugins = plugins or self.plugins
        other = copy(self)
        other._set_up(scenario, plugins, network or plugins.network)
        return other

    @property
    def clock(self) -> Clock | None:
        """The date of time 0: ``now`` for known damage, or else the storm's if it has dates.

        :meta private:
        """
        if self.scenario.damage is not None:
            return self.scenario.clock()
        start = self.replicator.damage.start
        return Clock(start, self.scenario.time_zone or "UTC") if start else None

    def situation(self, study: Study) -> Situation:
        """Return the facts that decide which keys have an effect when a study runs this.

        :meta private:
        """
        damage = self.replicator.damage
        # A process can break anything, so nothing is known of which assets will fail.
        at_risk = None if self.plugins.processes else damage.at_risk
        without_repair_h = None if self.plugins.processes else damage.without_repair_h
        if (flood := self.replicator.flood) and not self.plugins.processes:
            at_risk = np.union1d(damage.at_risk, flood.timed_as)
            without_repair_h = np.union1d(damage.without_repair_h, flood.timed_as)
        return Situation(
            study,
            self.network,
            at_risk=at_risk,
            without_repair_h=without_repair_h,
            storm_moves=damage.storm_moves,
            has_date=damage.start is not None,
        )

    def __repr__(self) -> str:
        return f"Simulation of {self.scenario.replicates:,} replicates on a {self.network!r}"

    def _set_up(self, scenario: Scenario, plugins: Plugins, network: Network | None) -> None:
        refuse(_problems(scenario, plugins, network))
        scenario, rerun_notes = plugins.recorded_in(scenario)
        network = self._stages.network(scenario, network)
        damage = self._stages.damage(scenario, network, plugins)
        system = self._stages.system(scenario, network, plugins.dispatch)
        if scenario.flood:
            refuse_many_storms(damage)
        flood = self._stages.flood(scenario, network)
        found = self._stages.damage_list(scenario, network) if scenario.damage else None
        self.scenario, self.plugins, self.network = scenario, plugins, network
        self.storm_name = self._stages.storm_name(scenario, network, plugins)
        self.replicator = Replicator(
            seed=scenario.seed,
            replicates=scenario.replicates,
            damage=damage,
            system=system,
            safe_gust_ms=scenario.crews.safe_gust_ms,
            basis=self._stages.metric_basis(scenario, network),
            typical=typical_workforce(scenario, network),
            processes=tuple(plugins.processes or ()),
            network=network if plugins.processes else None,
            flood=flood,
            repaired=found.repaired if found else np.empty(0, np.int64),
        )
        notes = [*rerun_notes, *network.notes, *damage.notes, *system.notes]
        notes += exposure_notes(damage, network, scenario.fragility, scenario.crews.safe_gust_ms)
        notes += profile_notes(scenario, network, damage)
        notes += advisory_time_notes(scenario, damage)
        notes += self._stages.prices(scenario, network)[1]
        if flood:
            notes += flood_notes(flood, scenario, network, damage)
        self.handouts = None
        if found:
            flooded = flood.failed if flood else None
            self.handouts = plan_handouts(scenario, network, system, found, flooded)
            notes += self.handouts.notes
            if system.sites and system.sites.units:
                notes.append(FULL_AT_START)
        self.notes = tuple(dict.fromkeys(notes))


def run(
    scenario: Scenario,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int | None = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
    checkpoint: str | Path | None = None,
) -> Results:
    """Simulate a scenario's replicates, each to full restoration.

    It is ``Simulation(scenario, ...).run(...)``, and takes the arguments of both.
    """
    with open_pool(workers, scheduler) as pool:  # Workers start up during the set-up.
        simulation = Simulation(
            scenario,
            network=network,
            hazard=hazard,
            fragility=fragility,
            dispatch=dispatch,
            processes=processes,
        )
        return _run_on(simulation, pool, progress, checkpoint)


def run_replicates(
    simulations: Sequence[Simulation], pool: Pool, progress: Progress | None = None
) -> list[Tally]:
    """Return each simulation's tally. The first one's ``[precision]`` may stop them all early."""
    replicators = [simulation.replicator for simulation in simulations]
    tallies = [Tally(len(each.network.asset_keys), _rarity(each)) for each in simulations]
    tally_replicates(replicators, tallies, pool, simulations[0].scenario.precision, progress)
    return tallies


def run_resumably(
    simulations: Sequence[Simulation],
    pool: Pool,
    progress: Progress | None,
    checkpoint: str | Path | None,
) -> tuple[list[Tally], list[dict[str, str]]]:
    """Return each simulation's tally, and the hashes of its input files and its network.

    The hashes are taken first, since a file may be edited while the replicates run.
    """
    hashed: dict[object, dict[str, str]] = {}  # Variants mostly name the same files.
    inputs = []
    for simulation in simulations:
        data = scenario_data(simulation.scenario)
        if (files := tuple(input_paths(data))) not in hashed:
            hashed[files] = input_hashes(data)
        inputs.append(hashed[files] | {"network": simulation.network.sha256})
    scenarios = [simulation.scenario for simulation in simulations]
    with checkpointed(pool, checkpoint, scenarios, inputs) as resuming:
        return run_replicates(simulations, resuming, progress), inputs


def results_of(
    simulation: Simulation, tally: Tally, inputs: Mapping[str, str], notes: Iterable[Note]
) -> Results:
    """Return a simulation's result tables, running a few replicates again to log their events."""
    replicator, network = simulation.replicator, simulation.network
    damage = replicator.damage
    ranked = np.argsort(tally.metric("customer_hours"), kind="stable").tolist()
    logged = {"best": ranked[0], "median": ranked[(len(ranked) - 1) // 2], "worst": ranked[-1]}
    outcomes = {number: _run_again(replicator, number) for number in sorted(set(logged.values()))}
    logs = [event_table(number, each.events, network) for number, each in outcomes.items()]
    exposure = damage.mean_exposure(tally.exposure_sums, tally.count)
    nodes, spans = asset_tables(network, replicator.system.sections, tally, *exposure)
    if replicator.flood:
        nodes, spans = with_flood_columns(nodes, spans, replicator.flood)
    sites = replicator.system.sites
    results = Results(
        scenario=scenario_data(simulation.scenario),
        inputs=inputs,
        notes=(
            *run_notes("run", simulation, tally),
            *notes,
            *_unrepeatable_notes(simulation, tally, outcomes),
        ),
        replicates=tally.replicates(),
        curve=tally.curve(replicator.basis.times_h),
        nodes=nodes,
        spans=spans,
        events=pd.concat([table for table in logs if len(table)] or logs, ignore_index=True),
        logged=logged,
        sites=site_table(network, sites.nodes, tally.site_figures()) if sites else None,
        start_utc=clock.record if (clock := simulation.clock) else None,
        storms_per_year=damage.storms_per_year,
        storm_name=simulation.storm_name,
    )
    if simulation.handouts:
        results = simulation.handouts.added_to(results, tally.restored_h(), replicator)
    return with_local_times(results)


def key_notes(study: Study, simulation: Simulation) -> list[Note]:
    """Return warnings of the keys that have no effect when a study runs a simulation."""
    return idle_key_notes(simulation.scenario, simulation.situation(study))


def run_notes(study: Study, simulation: Simulation, tally: Tally) -> Iterator[Note]:
    """Yield a simulation's notes, and warnings of idle keys and of outages beyond the horizon."""
    yield from simulation.notes
    yield from key_notes(study, simulation)
    horizon_h = simulation.scenario.horizon_h
    if late := int((tally.metric("restored_h") > horizon_h).sum()):
        yield warning(
            f"In {late:,} of {tally.count:,} replicates power is still out at the horizon of "
            f"{horizon_h:g} h. Resilience and the curve stop there; the other metrics do not. "
            "Raise horizon_h to see the rest."
        )


def _run_on(
    simulation: Simulation, pool: Pool, progress: Progress | None, checkpoint: str | Path | None
) -> Results:
    tallies, inputs = run_resumably([simulation], pool, progress, checkpoint)
    notes = precision_notes(simulation.scenario.precision, tallies)
    return results_of(simulation, tallies[0], inputs[0], notes)


def _run_again(replicator: Replicator, number: int) -> Outcome:
    (damage,) = replicator.damage.draw(range(number, number + 1))
    return replicator.restore(damage, number, log=True)


def _unrepeatable_notes(
    simulation: Simulation, tally: Tally, outcomes: Mapping[int, Outcome]
) -> Iterator[Note]:
    """Warn if plug-ins made any of the replicates that were run again come out differently."""
    if not simulation.scenario.from_python:
        return
    for number, outcome in outcomes.items():
        first = [tally.metric(name)[number] for name in METRICS]
        again, _ = measure(simulation.replicator.basis, outcome)
        if not np.allclose(first, again, rtol=1e-9, equal_nan=True):
            yield warning(
                f"Replicate {number} came out differently when it was run again for its events, "
                "so these results cannot be repeated, and may depend on the number of workers. "
                "Let what you passed from Python keep nothing from one replicate to the next, "
                "and let a process draw from world.rng."
            )
            return


def _rarity(simulation: Simulation) -> Rarity:
    """Return what is known, before any replicate is run, of how rare large outages are."""
    damage = simulation.replicator.damage
    if simulation.plugins.processes or damage.varies:
        return Rarity()  # The probabilities differ by replicate, so only the sample can tell.
    if damage.is_known:
        return Rarity(is_certain=True)
    _, probability = damage.mean_exposure(np.empty(0), 0)
    at_risk = damage.at_risk
    return rarity_of(probability[at_risk], customers_cut(simulation.network)[at_risk])


def _problems(scenario: Scenario, plugins: Plugins, network: Network | None) -> Iterator[Problem]:
    if not isinstance(scenario, Scenario):
        message = f"A {type(scenario).__name__} is not a scenario. Use resim.load_scenario."
        yield Problem("the arguments", "scenario", message)
        return
    if scenario.network is None and network is None:
        yield Problem(SCENARIO, "", NO_NETWORK)
    if scenario.crews.path is not None and scenario.damage is None:
        message = "A table of crews at work needs [damage]. Before a storm, give crews.count."
        yield key_problem("crews.path", message)
    if scenario.damage is not None and scenario.damage.found_share < 1:
        if scenario.hazard is None and plugins.hazard is None:
            message = "The rest of the damage is drawn from the storm. Add [hazard] for it."
            yield key_problem("damage.found_share", message)
    elif scenario.damage is not None:
        for name in ("hazard", "fragility"):
            if getattr(plugins, name) is not None:
                message = f"Known damage leaves no use for {name}=. Remove one of them."
                yield key_problem("damage.path", message)
    elif scenario.hazard is None and plugins.hazard is None and scenario.flood is None:
        message = "There is no [hazard] or [damage] table. Add [hazard] with gust_mph = 120."
        yield Problem(SCENARIO, "", message)
