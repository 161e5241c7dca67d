"""What will decades of decay and hurricanes cost, and when does inspection pay?"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Ints
from resim.core.errors import Note, Problem, refuse, warning
from resim.core.text import listed
from resim.core.validation import idle_key_notes
from resim.fragility.curves import Curve
from resim.hazard.seasons import Weibull
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.scenario.lifecycle import InspectionSettings, LifecycleSettings
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.check import lifecycle_situation
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins
from resim.simulation.pool import open_pool
from resim.simulation.stages import scenario_network
from resim.simulation.stopping import Progress
from resim.simulation.world import Process
from resim.studies.lifecycle.climate import Pathway
from resim.studies.lifecycle.costs import CostModel
from resim.studies.lifecycle.fleet import (
    Fleet,
    annual_risk,
    new_network_poles,
    new_uniform_pole,
    project,
)
from resim.studies.lifecycle.fragility import fit_own_fragility
from resim.studies.lifecycle.inputs import (
    build_fleet,
    build_pathways,
    build_wind,
    own_fleet,
    price_notes,
    setting_notes,
    study_years,
    wind_notes,
)
from resim.studies.lifecycle.inspection import cycle_table, optimal_cycle_years
from resim.studies.lifecycle.outages import ReferenceStorms, outage_problems, simulate_outages
from resim.studies.lifecycle.result import Lifecycle

# These keys of [lifecycle.fleet] only set the wind load on a pole.
_LOAD_KEYS = ("top_diameter_mm", "height_m", "wire_diameters_mm", "span_m")


def project_lifecycle(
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
) -> Lifecycle:
    """Follow a fleet of wood poles through each climate, with and without inspections.

    With a network, the fleet is its wood poles, and their outages are simulated and priced.

    Args:
        scenario: A ``[lifecycle]`` table, and optionally a network and its crews.
        hazard: Refused, because it is one storm. The yearly wind is ``[lifecycle.wind]``.
        fragility: The fragility of each pole when new, which decay then weakens. It is fitted by a
            lognormal curve, and refused if that cannot stand for it.
        dispatch: A strategy for the crews in the simulated outages. It needs a network.
        processes: Processes to run in the simulated outages. They need a network.

    The other arguments are those of :func:`resim.run`.
    """
    plugins = Plugins(network, hazard, fragility, dispatch, processes)
    refuse(_plugin_problems(plugins, has_network=bool(network or scenario.network)))
    scenario, rerun_notes = plugins.recorded_in(scenario)
    inputs = scenario_hashes(scenario)
    settings = scenario.lifecycle or LifecycleSettings.model_validate({})
    if network is None and scenario.network is not None:
        network = scenario_network(scenario)
    pathways, climate_notes = build_pathways(settings)
    fleet, nodes, fleet_notes = build_fleet(settings, network)
    if network is not None:
        refuse(outage_problems(scenario, len(nodes)))
    wind, gusts, gust_notes = build_wind(settings.wind, network, scenario.seed)
    notes = [*rerun_notes, *fleet_notes, *climate_notes, *gust_notes]
    notes += [*setting_notes(settings), *price_notes(scenario, network)]
    situation = lifecycle_situation(network)
    if plugins.processes:  # A process can break any asset, and not only poles.
        situation = replace(situation, at_risk=None)
    notes += idle_key_notes(scenario, situation)
    if fragility is not None:
        fleet, fit_notes = _with_own_fragility(fleet, fragility, settings, network, nodes, wind)
        notes += fit_notes

    outages = None
    if network is not None:
        storms = ReferenceStorms.of(fleet)
        with (
            open_pool(workers, scheduler) as opened,
            checkpointed_study(opened, checkpoint, "lifecycle", scenario, inputs, network) as pool,
        ):
            outages = simulate_outages(scenario, plugins, network, nodes, storms, pool, progress)
        notes += outages.notes

    cost_model = CostModel(study_years(settings), settings.costs, outages)
    inspection = settings.inspection
    yearly, totals, cycles = [], [], []
    for pathway in pathways:
        cycles.append(cycle_table(fleet, pathway, inspection, settings.costs))
        optimal = optimal_cycle_years(cycles[-1], inspection)
        notes += _cycle_notes(pathway, optimal, inspection)
        risk = annual_risk(pathway, wind.shape, wind.scale_ms, fleet.log_sd)
        cycle_of_policy = {
            "corrective": None,
            "fixed_cycle": inspection.cycle_years,
            "optimal_cycle": optimal,
        }
        costs = {}
        for policy, cycle_years in cycle_of_policy.items():
            under_policy = partial(
                project,
                pathway=pathway,
                risk=risk,
                cycle_years=cycle_years,
                replace_below=inspection.replace_below,
            )
            costs[policy] = cost_model.yearly(fleet, under_policy, pathway, wind)
            names = {"climate": pathway.name, "policy": policy}
            yearly.append(
                pd.DataFrame({"year": cost_model.years, **names, **costs[policy].columns})
            )
            figures = cost_model.totals(costs[policy], baseline=costs["corrective"])
            totals.append({**names, "cycle_years": cycle_years, **figures})

    policies = pd.DataFrame(totals).astype({"cycle_years": "Int64", "payback_year": "Int64"})
    notes += _policy_notes(policies)
    filled = settings if network else settings.model_copy(update={"fleet": own_fleet(settings)})
    return Lifecycle(
        years=pd.concat(yearly, ignore_index=True),
        policies=policies,
        cycles=pd.concat(cycles, ignore_index=True),
        gusts=gusts,
        outages=outages.table if outages else None,
        poles=round(fleet.poles.sum()),
        weibull=asdict(wind),
        scenario=scenario_data(scenario.model_copy(update={"lifecycle": filled})),
        notes=tuple(dict.fromkeys(notes)),
        inputs=inputs,
    )


def check_inputs(scenario: Scenario) -> tuple[Note, ...]:
    """Read and check what a lifecycle needs, without simulating it, and return its notes."""
    settings = scenario.lifecycle or LifecycleSettings.model_validate({})
    network = scenario_network(scenario) if scenario.network else None
    _, nodes, fleet_notes = build_fleet(settings, network)
    if network is not None:
        refuse(outage_problems(scenario, len(nodes)))
    _, climate_notes = build_pathways(settings)
    return (
        *fleet_notes,
        *climate_notes,
        *wind_notes(settings.wind, network),
        *setting_notes(settings),
        *price_notes(scenario, network),
    )


def _plugin_problems(plugins: Plugins, has_network: bool) -> Iterator[Problem]:
    """Yield a problem for each plug-in that a life cycle could only ignore."""
    if plugins.hazard is not None:
        message = (
            "A hazard is one storm, and a life cycle needs to know how often each gust comes. "
            "Remove hazard=, and describe the year's highest gust in [lifecycle.wind], by its "
            "shape and scale_ms or by a climatology."
        )
        yield Problem("the arguments", "hazard", message)
    passed = {"dispatch": plugins.dispatch is not None, "processes": bool(plugins.processes)}
    for name, is_passed in passed.items():
        if is_passed and not has_network:
            message = (
                "A life cycle with no network simulates no outages, so there is nothing for "
                f"{name}= to act on. Add a [network], or remove it."
            )
            yield Problem("the arguments", name, message)


def _with_own_fragility(
    fleet: Fleet,
    fragility: FragilityLike,
    settings: LifecycleSettings,
    network: Network | None,
    nodes: Ints,
    wind: Weibull,
) -> tuple[Fleet, list[Note]]:
    """Return the fleet whose new poles follow a user's fragility, and notes."""
    if network is None:
        new_poles = new_uniform_pole(own_fleet(settings))
    else:
        new_poles = new_network_poles(network, nodes)
    median_ms, log_sd, notes = fit_own_fragility(fragility, new_poles, wind)
    if settings.fleet is not None and isinstance(fragility, Curve):
        changed = settings.fleet.model_dump(exclude_defaults=True)
        unused = [f"lifecycle.fleet.{key}" for key in _LOAD_KEYS if key in changed]
        if unused:
            text = f"The curve passed as fragility= leaves no use for {listed(unused)}."
            notes.append(warning(text))
    # The cohorts of a uniform fleet all share its one new pole.
    median_ms = np.broadcast_to(median_ms, fleet.poles.shape)
    return replace(fleet, new_median_ms=median_ms, log_sd=log_sd), notes


def _cycle_notes(pathway: Pathway, optimal: int, inspection: InspectionSettings) -> Iterator[Note]:
    if optimal == inspection.longest_cycle_years:
        yield warning(
            f'In the climate "{pathway.name}" the optimal cycle is the longest tried, {optimal} '
            "years. A longer lifecycle.inspection.longest_cycle_years may find a cheaper one."
        )


def _policy_notes(policies: pd.DataFrame) -> Iterator[Note]:
    cost_usd = policies.pivot(index="climate", columns="policy", values="discounted_cost_usd")
    if (cost_usd["optimal_cycle"] > cost_usd["fixed_cycle"]).any():
        yield warning(
            "The optimal cycle costs this fleet more than the fixed one. It is optimal for a pole "
            "that fails by decay alone, with no wind and no discounting."
        )
