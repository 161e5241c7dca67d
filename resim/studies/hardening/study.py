"""Where should a hardening budget go, and what does it save?"""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, warning
from resim.core.text import listed
from resim.damage.exposure import Exposure, expose
from resim.damage.sources import Damage, StormDamage
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results.comparison import paired_difference
from resim.results.estimates import metric_mean
from resim.scenario.harden import HardenSettings
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.model import Simulation, key_notes, run_replicates
from resim.simulation.plugins import FragilityLike, HazardLike
from resim.simulation.pool import open_pool
from resim.simulation.stopping import Progress, precision_notes
from resim.simulation.world import Process
from resim.studies.hardening.actions import POLE_ACTIONS, HardeningOptions
from resim.studies.hardening.plans import PLAN, estimated_dispatch, rank_actions
from resim.studies.hardening.result import Hardening

_MOST_BUDGET_USD = 1e13


class _Funding(NamedTuple):
    """One strategy at one budget."""

    strategy: str
    budget_cents: int


def harden(
    scenario: Scenario,
    budget_usd: float,
    *,
    network: Network | None = None,
    hazard: HazardLike | None = None,
    fragility: FragilityLike | None = None,
    dispatch: DispatchLike | None = None,
    processes: Iterable[Process] | None = (),
    workers: int = 1,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> Hardening:
    """Choose the actions that cut expected customer-hours most, and score them by simulation.

    The choice uses none of the scenario's replicates. Those score the plan, and replacing the
    oldest or the likeliest poles to fail instead, all on the same storms and repair times.

    Args:
        scenario: A network and a hazard, and optionally prices in ``[harden]``.
        budget_usd: The most to spend.
        fragility: That of the poles. A function is given a hardened pole's new age, class and
            material, and an action helps only if the function reads them.
        dispatch: A strategy for the crews. The score uses it, but the choice cannot.
        processes: Processes to run in every replicate. Likewise, only the score uses them.

    The other arguments are those of :func:`resim.run`.
    """
    budget_cents = _cents(budget_usd)
    if scenario.damage is not None:
        message = "Known damage has already happened. To plan hardening, give a [hazard] instead."
        raise InputError(key_problem("damage.path", message))
    settings = scenario.harden or HardenSettings()
    steps = range(settings.budget_steps + 1)
    budgets_cents = [budget_cents * step // settings.budget_steps for step in steps]

    with open_pool(workers, scheduler) as pool:
        base = Simulation(
            scenario,
            network=network,
            hazard=hazard,
            fragility=fragility,
            dispatch=dispatch,
            processes=processes,
        )
        scenario, damage = base.scenario, base.replicator.damage
        assert isinstance(damage, StormDamage)
        options = HardeningOptions(base.network, settings)
        offered, ranked = rank_actions(base, damage, options, budget_cents)
        funded = {
            _Funding(strategy, cents): actions[actions["cents"].cumsum() <= cents]
            for strategy, actions in ranked.items()
            for cents in budgets_cents
        }
        simulations = _hardened_simulations(base, damage, options, funded.values())
        tallies = run_replicates(list(simulations.values()), pool, progress)

    tally_of = dict(zip(simulations, tallies, strict=True))
    hours = {
        funding: tally_of[_identity(actions)].metric("customer_hours")
        for funding, actions in funded.items()
    }
    by_replicate = {"none": hours[_Funding(PLAN, 0)]}
    by_replicate |= {strategy: hours[_Funding(strategy, budget_cents)] for strategy in ranked}
    plan = ranked[PLAN]
    hardened = simulations[_identity(plan)]
    notes = (
        *base.notes,
        *key_notes("harden", base),
        *options.notes(),
        *_plugin_notes(base, offered),
        *_workforce_notes(scenario),
        *_new_warnings(base, hardened),
        *_spending_notes(plan, options, budget_cents),
        *_comparison_notes(ranked, base.network),
        *precision_notes(scenario.precision, tallies),
    )
    return Hardening(
        plan=_plan_table(plan, options, hardened.network),
        assets=plan["asset"].to_numpy(),
        benefit=pd.DataFrame(_benefit_rows(funded, hours)),
        replicates=pd.DataFrame(by_replicate).rename_axis("replicate").reset_index(),
        network=hardened.network,
        budget_usd=budget_cents / 100,
        scenario=scenario_data(scenario.model_copy(update={"harden": settings})),
        storms_per_year=damage.storms_per_year,
        notes=notes,
    )


def _hardened_simulations(
    base: Simulation, damage: StormDamage, options: HardeningOptions, plans: Iterable[pd.DataFrame]
) -> dict[frozenset[int], Simulation]:
    """Return a simulation, with the base's plug-ins, for each different set of actions."""
    exposures, simulations = _SharedExposures(damage), {}
    for actions in plans:
        if _identity(actions) in simulations:
            continue
        simulation = base
        if len(actions):
            simulation = base.variant(base.scenario, network=options.apply(actions))
        simulations[_identity(actions)] = exposures.share_with(simulation, actions)
    return simulations


class _SharedExposures:
    """The exposures of the unhardened network, kept for the latest block of replicates.

    Where each replicate meets another storm, every plan would otherwise repeat the work of
    exposing all the assets that it leaves as they were.
    """

    def __init__(self, damage: StormDamage) -> None:
        self._damage = damage
        self._latest: tuple[range, list[Exposure]] = range(0), []

    def exposures(self, replicates: range) -> list[Exposure]:
        """Return each replicate's exposure."""
        latest, damage = self._latest, self._damage  # Read once: Dask's threads share this object.
        if latest[0] != replicates:
            sizes = damage.nodes, len(damage.first.peak_gust_ms)
            winds = map(damage.storms.wind, replicates)
            latest = replicates, [expose(wind, damage.fragility, *sizes) for wind in winds]
            self._latest = latest
        return latest[1]

    def share_with(self, simulation: Simulation, actions: pd.DataFrame) -> Simulation:
        """Return a simulation with the same results, which exposes only the changed assets.

        Burying a line changes the load on other poles, so such a simulation stays as it is.
        """
        own = simulation.replicator.damage
        assert isinstance(own, StormDamage)
        alike = np.array_equal(own.fragility.assets, self._damage.fragility.assets)
        if not own.storms.varies or not alike or (actions["action"] == "underground").any():
            return simulation
        changed = np.searchsorted(own.fragility.assets, actions["asset"])
        damage = _HardenedDamage(**vars(own), shared=self, changed=changed)
        sharing = copy(simulation)
        sharing.replicator = replace(simulation.replicator, damage=damage)
        return sharing


@dataclass(frozen=True, eq=False)
class _HardenedDamage(StormDamage):
    """A hardened network's damage, which reuses the exposure of the assets that did not change.

    Attributes:
        changed: The places of the hardened assets among those that can fail.
    """

    shared: _SharedExposures
    changed: Ints

    def draw(self, replicates: range) -> Iterator[Damage]:
        few = replace(self.fragility, assets=self.fragility.assets[self.changed])
        for replicate, before in zip(replicates, self.shared.exposures(replicates), strict=True):
            hardened = expose(before.wind, few, 0, len(few.model_of))
            probability, faults = before.probability.copy(), before.expected_faults.copy()
            probability[self.changed] = hardened.probability
            faults[self.changed] = hardened.expected_faults
            after = replace(before, probability=probability, expected_faults=faults)
            yield from self.strike(after, range(replicate, replicate + 1))


def _cents(budget_usd: float) -> int:
    if not 0 <= budget_usd <= _MOST_BUDGET_USD:
        message = f"{budget_usd:g} cannot be spent. Enter dollars, from 0 to {_MOST_BUDGET_USD:g}."
        raise InputError(Problem("the options", "budget", message))
    return int(Decimal(str(budget_usd)) * 100)


def _identity(actions: pd.DataFrame) -> frozenset[int]:
    """Return a key that is the same for the same actions, in whatever order."""
    return frozenset(actions.index)


def _benefit_rows(
    funded: Mapping[_Funding, pd.DataFrame], hours: Mapping[_Funding, Floats]
) -> Iterator[dict[str, object]]:
    """Yield the rows of ``benefit.csv``."""
    before = hours[_Funding(PLAN, 0)]
    for (strategy, cents), actions in funded.items():
        after = hours[_Funding(strategy, cents)]
        saved = paired_difference(before, after)
        yield {
            "strategy": strategy,
            "budget_usd": cents / 100,
            "spent_usd": actions["cents"].sum() / 100,
            "actions": len(actions),
            **metric_mean("customer_hours", after).columns("customer_hours"),
            **saved.columns("saved_h"),
            "saved_share": saved.value / before.mean() if before.any() else 0.0,
            **paired_difference(after, hours[_Funding(PLAN, cents)]).columns("behind_plan_h"),
        }


def _plan_table(actions: pd.DataFrame, options: HardeningOptions, after: Network) -> pd.DataFrame:
    before, assets = options.network, actions["asset"].to_numpy()
    served = before.tree.downstream_total(before.nodes["customers"].to_numpy())

    def of_poles(network: Network, column: str) -> Any:
        return network.nodes[column].reindex(assets).to_numpy()

    place = ("lon", "lat") if before.on_map else ("x_m", "y_m")
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(assets) + 1),
            "id": before.asset_ids.to_numpy(object)[assets],
            "action": actions["action"].to_numpy(object),
            "cost_usd": actions["cents"].to_numpy() / 100,
            "cumulative_cost_usd": actions["cents"].cumsum().to_numpy() / 100,
            "estimated_saved_h": actions["saved_h"].to_numpy(),
            "probability_before": actions["probability_before"].to_numpy(),
            "probability_after": actions["probability_after"].to_numpy(),
            "customers_served": served[before.asset_nodes[assets]].astype(np.int64),
            "age_years": of_poles(before, "age_years"),
            "pole_class": of_poles(before, "pole_class"),
            "new_pole_class": of_poles(after, "pole_class"),
            "line_length_m": options.length_m(actions).round(1),
            **{axis: before.asset_positions(axis)[assets] for axis in place},
        }
    )


def _plugin_notes(base: Simulation, offered: pd.DataFrame) -> Iterator[Note]:
    """Yield what the choice of actions cannot take from the plug-ins."""
    plugins = base.plugins
    if plugins.fragility is not None and (useless := _actions_without_effect(base, offered)):
        yield warning(
            f"The fragility passed from Python cannot tell old poles from new: in this hazard, no "
            f"pole's probability of failure changes with {listed(useless, 'or')}. Give a function "
            "that reads age_years, pole_class or material, which are what the actions change."
        )
    if plugins.dispatch is not None:
        yield assumed(
            "The plan is scored with the dispatch passed from Python, but chosen on an estimate "
            f'that orders jobs as for "{estimated_dispatch(base.replicator.system)}".'
        )
    if plugins.processes:
        yield assumed(
            "The plan is scored with the processes passed from Python, but chosen on an estimate "
            "that knows nothing of them. Another plan may do better with them."
        )


def _workforce_notes(scenario: Scenario) -> Iterator[Note]:
    if scenario.crews.workforce == "typical":
        yield assumed(
            "A typical workforce shrinks with the damage, so hardening saves less than it would "
            "with the same crews throughout. To hold the crews fixed, give crews.count."
        )


def _actions_without_effect(base: Simulation, offered: pd.DataFrame) -> list[str]:
    """Return the actions that change no old pole's modelled probability of failure."""
    nodes = base.network.nodes
    is_old = (nodes["age_years"] > 0) | (nodes["remaining_strength"] < 1)
    modelled = np.flatnonzero(is_old & nodes["failure_probability"].isna())
    on_poles = offered[offered["action"].isin(POLE_ACTIONS) & offered["asset"].isin(modelled)]
    useless = []
    for action, rows in on_poles.groupby("action", sort=False):
        before, after = rows["probability_before"], rows["probability_after"]
        if before.any() and np.allclose(after, before, rtol=1e-9, atol=0):
            useless.append(str(action))
    return useless


def _new_warnings(base: Simulation, hardened: Simulation) -> Iterator[Note]:
    for note in hardened.notes:
        if note.level == "warning" and note not in base.notes:
            yield warning(f"After hardening: {note.text}")


def _comparison_notes(ranked: Mapping[str, pd.DataFrame], network: Network) -> Iterator[Note]:
    ages = network.nodes.loc[network.nodes["kind"] == "pole", "age_years"]
    if "oldest_first" in ranked and len(ages) > 1 and ages.nunique() == 1:
        yield assumed(
            f"Every pole is {ages.iloc[0]:g} years old, so oldest first is an arbitrary choice of "
            "poles. Give age_years to compare the plan with that rule."
        )
    if len(ranked) > 1 and (ranked[PLAN]["action"] != "replace").any():
        yield assumed(
            "The rules of thumb only replace poles, so part of the plan's lead over them comes "
            "from its other actions. To compare like with like, price replacement alone."
        )


def _spending_notes(
    plan: pd.DataFrame, options: HardeningOptions, budget_cents: int
) -> Iterator[Note]:
    prices = options.offered()["cents"]
    left_cents = budget_cents - plan["cents"].sum()
    if len(prices) and budget_cents < prices.min():
        yield warning(
            f"The budget buys nothing: the cheapest action costs ${prices.min() / 100:,.2f}."
        )
    elif plan.empty or (left_cents >= prices.min() and left_cents > 0.05 * budget_cents):
        yield warning(
            f"${left_cents / 100:,.0f} is left unspent, as nothing more that it could buy lowers "
            "customer-hours in this hazard. Other actions can be priced in [harden]."
        )
