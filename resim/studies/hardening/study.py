"""Where should a hardening budget go, and what does it save?"""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Floats, Ints
from resim.core.errors import InputError, Note, Problem, assumed, key_problem, warning
from resim.damage.exposure import Exposure, expose
from resim.damage.sources import Damage, StormDamage
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.results.comparison import paired_difference
from resim.results.metrics import metric_mean
from resim.scenario.harden import HardenSettings
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.model import Simulation, key_notes, run_replicates
from resim.simulation.plugins import FragilityLike, HazardLike
from resim.simulation.pool import open_pool
from resim.simulation.stopping import Progress, precision_notes
from resim.simulation.world import Process
from resim.studies.hardening.plans import PLAN, ranked_works
from resim.studies.hardening.result import Hardening
from resim.studies.hardening.works import Works

_MOST_BUDGET_USD = 1e13


class SharedStorms:
    """The exposures of the unhardened network, kept for the latest block of replicates."""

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

    def used_by(self, model: Simulation, works: pd.DataFrame) -> Simulation:
        """Return a model that gives the same results, working out only the assets in ``works``.

        Burying a line changes the load on other poles, so such a model stays as it is.
        """
        own = model.replicator.damage
        assert isinstance(own, StormDamage)
        alike = np.array_equal(own.fragility.assets, self._damage.fragility.assets)
        if not own.storms.varies or not alike or (works["action"] == "underground").any():
            return model
        changed = np.searchsorted(own.fragility.assets, works["asset"])
        damage = _HardenedDamage(**vars(own), shared=self, changed=changed)
        sharing = copy(model)
        sharing.replicator = replace(model.replicator, damage=damage)
        return sharing


@dataclass(frozen=True, eq=False)
class _HardenedDamage(StormDamage):
    """``changed`` holds places among the assets that can fail."""

    shared: SharedStorms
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
    """Choose the works that cut expected customer-hours most, and score them by simulation.

    The choice uses none of the scenario's replicates. Those score the plan, and replacing the
    oldest or the likeliest poles to fail instead, all on the same storms and repair times.

    Args:
        scenario: A network and a hazard, and optionally prices in ``[harden]``.
        budget_usd: The most to spend.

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
        works = Works(base.network, settings)
        ranked = ranked_works(base, damage, works, budget_cents)
        funded = {
            (strategy, cents): listed[listed["cents"].cumsum() <= cents]
            for strategy, listed in ranked.items()
            for cents in budgets_cents
        }
        shared, models = SharedStorms(damage), {}
        for listed in funded.values():
            if _identity(listed) not in models:
                model = base.variant(scenario, network=works.done(listed)) if len(listed) else base
                models[_identity(listed)] = shared.used_by(model, listed)
        tallies = run_replicates(list(models.values()), pool, progress)

    simulated = dict(
        zip(models, (tally.metric("customer_hours") for tally in tallies), strict=True)
    )
    hours = {point: simulated[_identity(listed)] for point, listed in funded.items()}
    hardened = models[_identity(ranked[PLAN])]
    whole = {"none": hours[PLAN, 0]} | {name: hours[name, budget_cents] for name in ranked}
    fresh = set(hardened.notes) - set(base.notes)
    notes = (
        *base.notes,
        *key_notes("harden", base),
        *works.notes(),
        *(
            warning(f"After hardening: {note.text}")
            for note in hardened.notes
            if note in fresh and note.level == "warning"
        ),
        *_spending_notes(ranked[PLAN], works, budget_cents),
        *_comparison_notes(ranked, works.network),
        *precision_notes(scenario.precision, tallies),
    )
    return Hardening(
        plan=_plan_table(ranked[PLAN], works, hardened.network),
        assets=ranked[PLAN]["asset"].to_numpy(),
        benefit=pd.DataFrame(_benefit_rows(funded, hours)),
        replicates=pd.DataFrame(whole).rename_axis("replicate").reset_index(),
        network=hardened.network,
        budget_usd=budget_cents / 100,
        scenario=scenario_data(scenario.model_copy(update={"harden": settings})),
        storms_per_year=damage.storms.rate_per_year,
        notes=notes,
    )


def _cents(budget_usd: float) -> int:
    if not 0 <= budget_usd <= _MOST_BUDGET_USD:
        message = f"{budget_usd:g} cannot be spent. Enter dollars, from 0 to {_MOST_BUDGET_USD:g}."
        raise InputError(Problem("the options", "budget", message))
    return int(Decimal(str(budget_usd)) * 100)


def _identity(listed: pd.DataFrame) -> frozenset[int]:
    """Return what tells one list of works from another, in whatever order."""
    return frozenset(listed.index)


def _benefit_rows(
    funded: Mapping[tuple[str, int], pd.DataFrame], hours: Mapping[tuple[str, int], Floats]
) -> Iterator[dict[str, object]]:
    before = hours[PLAN, 0]
    for (strategy, cents), listed in funded.items():
        after = hours[strategy, cents]
        saved = paired_difference(before, after)
        yield {
            "strategy": strategy,
            "budget_usd": cents / 100,
            "spent_usd": listed["cents"].sum() / 100,
            "actions": len(listed),
            **metric_mean("customer_hours", after).columns("customer_hours"),
            **saved.columns("saved_h"),
            "saved_share": saved.value / before.mean() if before.any() else 0.0,
            **paired_difference(after, hours[PLAN, cents]).columns("behind_plan_h"),
        }


def _plan_table(listed: pd.DataFrame, works: Works, after: Network) -> pd.DataFrame:
    before, assets = works.network, listed["asset"].to_numpy()
    served = before.tree.downstream_total(before.nodes["customers"].to_numpy())

    def of_poles(network: Network, column: str) -> Any:
        return network.nodes[column].reindex(assets).to_numpy()

    place = ("lon", "lat") if before.on_map else ("x_m", "y_m")
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(assets) + 1),
            "id": before.asset_ids.to_numpy(object)[assets],
            "action": listed["action"].to_numpy(object),
            "cost_usd": listed["cents"].to_numpy() / 100,
            "cumulative_cost_usd": listed["cents"].cumsum().to_numpy() / 100,
            "estimated_saved_h": listed["saved_h"].to_numpy(),
            "probability_before": listed["probability_before"].to_numpy(),
            "probability_after": listed["probability_after"].to_numpy(),
            "customers_served": served[before.asset_nodes[assets]].astype(np.int64),
            "age_years": of_poles(before, "age_years"),
            "pole_class": of_poles(before, "pole_class"),
            "new_pole_class": of_poles(after, "pole_class"),
            "line_length_m": works.length_m(listed).round(1),
            **{axis: before.asset_positions(axis)[assets] for axis in place},
        }
    )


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


def _spending_notes(plan: pd.DataFrame, works: Works, budget_cents: int) -> Iterator[Note]:
    prices = works.offered()["cents"]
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
