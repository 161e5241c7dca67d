"""What will decades of decay and hurricanes cost, and when does inspection pay?"""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from resim.core.errors import Note, warning
from resim.core.validation import idle_key_notes
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.scenario.lifecycle import CostSettings, InspectionSettings, LifecycleSettings
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.check import lifecycle_situation
from resim.simulation.plugins import FragilityLike, HazardLike, Plugins
from resim.simulation.pool import open_pool
from resim.simulation.stages import scenario_network
from resim.simulation.stopping import Progress
from resim.simulation.world import Process
from resim.studies.lifecycle.climate import Pathway, depth_at_mm
from resim.studies.lifecycle.fleet import Fleet, annual_risk, project
from resim.studies.lifecycle.inputs import (
    build_fleet,
    build_pathways,
    build_wind,
    own_fleet,
    setting_notes,
    study_years,
    wind_notes,
)
from resim.studies.lifecycle.inspection import GammaDecay, first_local_minimum
from resim.studies.lifecycle.ledger import Ledger
from resim.studies.lifecycle.outages import Ladder, simulate_outages
from resim.studies.lifecycle.result import Lifecycle

_SLOWEST_MM_PER_YEAR = 1e-6  # Where nothing decays, a pole lasts all but for ever.


def project_lifecycle(
    scenario: Scenario,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Lifecycle:
    """Follow a fleet of wood poles through each climate, with and without inspections.

    With a network, the fleet is its wood poles, and their outages are simulated and priced. The
    arguments are those of :func:`resim.run`.
    """
    plugins = Plugins(network, hazard, fragility, dispatch, processes)
    scenario, rerun_notes = plugins.recorded_in(scenario)
    settings = scenario.lifecycle or LifecycleSettings.model_validate({})
    if network is None and scenario.network is not None:
        network = scenario_network(scenario)
    pathways, climate_notes = build_pathways(settings)
    fleet, nodes, fleet_notes = build_fleet(settings, network)
    wind, gusts, gust_notes = build_wind(settings.wind, network, scenario.seed)
    notes = [*rerun_notes, *fleet_notes, *climate_notes, *gust_notes]
    notes += setting_notes(settings, priced=network is not None)
    notes += idle_key_notes(scenario, lifecycle_situation(network))
    outages = None
    if network is not None:
        with open_pool(workers, scheduler) as pool:
            outages = simulate_outages(
                scenario, plugins, network, nodes, Ladder.of(fleet), pool, progress
            )
        notes += outages.notes

    years = study_years(settings)
    ledger, inspection = Ledger(years, settings.costs, outages), settings.inspection
    yearly, totals, cycles = [], [], []
    for pathway in pathways:
        cycles.append(_cycle_costs(fleet, pathway, inspection, settings.costs))
        optimal = _optimal_cycle(cycles[-1], inspection)
        notes += _cycle_notes(pathway, optimal, inspection)
        risk = annual_risk(pathway, wind.shape, wind.scale_ms, fleet.log_sd)
        cycle_of = {
            "corrective": None,
            "fixed_cycle": inspection.cycle_years,
            "optimal_cycle": optimal,
        }
        accounts = {}
        for policy, cycle_years in cycle_of.items():
            follow = partial(
                project,
                pathway=pathway,
                risk=risk,
                cycle_years=cycle_years,
                replace_below=inspection.replace_below,
            )
            accounts[policy] = ledger.account(fleet, follow, pathway, wind)
            names = {"climate": pathway.name, "policy": policy}
            yearly.append(pd.DataFrame({"year": years, **names, **accounts[policy].columns}))
            figures = ledger.totals(accounts[policy], accounts["corrective"])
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
    )


def check_inputs(scenario: Scenario) -> tuple[Note, ...]:
    """Read and check what a lifecycle needs, without simulating it, and return its notes."""
    settings = scenario.lifecycle or LifecycleSettings.model_validate({})
    network = scenario_network(scenario) if scenario.network else None
    return (
        *build_fleet(settings, network)[-1],
        *build_pathways(settings)[-1],
        *wind_notes(settings.wind, network),
        *setting_notes(settings, priced=network is not None),
    )


def _cycle_costs(
    fleet: Fleet, pathway: Pathway, inspection: InspectionSettings, costs: CostSettings
) -> pd.DataFrame:
    """Return each cycle's long-run cost for the fleet's mean pole, at the mean rate of decay."""
    shares = (inspection.replace_below, inspection.failed_below)
    decay = GammaDecay(
        max(float(pathway.decay_mm_per_year.mean()), _SLOWEST_MM_PER_YEAR),
        inspection.gamma_rate_per_mm,
        *depth_at_mm(shares, fleet.mean_diameter_mm, fleet.section),
    )
    prices = (costs.pole_usd + costs.preventive_usd, costs.inspection_usd, costs.corrective_usd)
    rows = []
    for cycle_years in range(1, inspection.longest_cycle_years + 1):
        exact, published = decay.renewal(cycle_years), decay.published_renewal(cycle_years)
        rows.append(
            {
                "climate": pathway.name,
                "cycle_years": cycle_years,
                "usd_per_pole_year": exact.cost_usd_per_year(*prices),
                "failure_probability": exact.failure_probability,
                "life_years": exact.life_years,
                "eq12_usd_per_pole_year": published.cost_usd_per_year(*prices),
                "eq12_failure_probability": published.failure_probability,
            }
        )
    return pd.DataFrame(rows)


def _optimal_cycle(cycles: pd.DataFrame, inspection: InspectionSettings) -> int:
    if inspection.method == "eq12":
        return 1 + first_local_minimum(cycles["eq12_usd_per_pole_year"].to_numpy())
    return 1 + int(cycles["usd_per_pole_year"].argmin())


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
