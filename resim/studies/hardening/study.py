"""Where should a hardening budget go, and what is it worth?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import InputError, Problem, key_problem
from resim.damage.sources import StormDamage
from resim.network.model import Network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.scenario.harden import HardenSettings
from resim.scenario.load import scenario_hashes
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.checkpoint import checkpointed_study
from resim.simulation.model import Simulation, key_notes
from resim.simulation.plugins import FragilityLike, HazardLike
from resim.simulation.pool import Pool, open_pool
from resim.simulation.stopping import Progress, precision_notes
from resim.simulation.world import Process
from resim.studies.hardening import notes, tables
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.appraisal import Appraisal, WorksCosts
from resim.studies.hardening.design import Design, critical_customers
from resim.studies.hardening.life import Life
from resim.studies.hardening.plans import (
    PLAN,
    find_candidates,
    plan_works,
    project_estimates,
    steps_of,
)
from resim.studies.hardening.result import Hardening
from resim.studies.hardening.rivals import rival_works
from resim.studies.hardening.scoring import Scorer, Stage
from resim.studies.hardening.tables import Funding

_MOST_BUDGET_USD = 1e13


def harden(
    scenario: Scenario,
    budget_usd: float,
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
) -> Hardening:
    """Choose the projects that save most within a budget, and score them by simulation.

    The choice uses none of the scenario's replicates. Those score the plan and some rules of
    thumb, all on the same storms and repair times. If the hazard is ``"seasons"``, they also give
    the benefit-cost ratio of the plan and of each project.

    Args:
        scenario: A network and a hazard, and optionally an objective and prices in ``[harden]``.
        budget_usd: The most to spend now. Later trims are not paid from it.
        fragility: The poles' fragility. A function is given a hardened pole's new age, class and
            material, and an action helps only if the function reads them.
        dispatch: A strategy for the crews. The score uses it, but the choice cannot.
        processes: Processes to run in every replicate. Likewise, only the score uses them.

    The other arguments are those of :func:`resim.run`.
    """
    budget_cents = _cents(budget_usd)
    if scenario.damage is not None:
        message = "Known damage has already happened. To plan hardening, give a [hazard] instead."
        raise InputError(key_problem("damage.path", message))
    with open_pool(workers, scheduler) as pool:
        base = Simulation(
            scenario,
            network=network,
            hazard=hazard,
            fragility=fragility,
            dispatch=dispatch,
            processes=processes,
        )
        inputs = scenario_hashes(base.scenario)
        with checkpointed_study(
            pool, checkpoint, "harden", base.scenario, inputs, base.network, budget=budget_cents
        ) as resuming:
            return replace(_harden(base, budget_cents, resuming, progress), inputs=inputs)


def _harden(
    base: Simulation, budget_cents: int, pool: Pool, progress: Progress | None
) -> Hardening:
    scenario, damage = base.scenario, base.replicator.damage
    settings = scenario.harden or HardenSettings()
    if not isinstance(damage, StormDamage):
        message = "Hardening is planned against wind, and there is only a flood. Add a [hazard]."
        raise InputError(key_problem("hazard", message))
    if settings.objective == "critical_customers" and not critical_customers(base.network).any():
        message = "No customer is critical. Give their nodes a priority above 0."
        raise InputError(key_problem("harden.objective", message))
    options = HardeningOptions(base.network, settings)
    life = None if damage.storms_per_year is None else Life(settings, damage.storms_per_year)
    design, scorer = Design.of(base, damage, options), Scorer(base, damage, options)
    candidates = find_candidates(design, life, budget_cents)
    plan = plan_works(design, candidates, budget_cents)

    steps = range(settings.budget_steps + 1)
    budgets_cents = [budget_cents * step // settings.budget_steps for step in steps]
    funded = {Funding(PLAN, cents): _first_lots(plan, cents) for cents in budgets_cents}
    funded |= rival_works(design, candidates, budgets_cents)
    wholes = {name: works for (name, cents), works in funded.items() if cents == budget_cents}
    stages = [Stage(works, wholes[funding.strategy]) for funding, works in funded.items()]
    passes = 2 if life else 1
    scored = scorer.tallies(stages, pool, _part_of(progress, 0, passes))
    tallies = dict(zip(funded, scored, strict=True))

    ends = {"none": scored[0]} | {name: tallies[Funding(name, budget_cents)] for name in wholes}
    hours = pd.DataFrame({name: tally.metric("customer_hours") for name, tally in ends.items()})
    hardened = scorer.simulation(plan)
    listed = tables.works_table(plan, options, hardened.network)
    result = Hardening(
        plan=tables.plan_table(plan, listed, project_estimates(design, plan), base.network),
        assets=plan["asset"].to_numpy()[tables.first_works(plan, base.network)],
        benefit=pd.DataFrame(tables.benefit_rows(funded, tallies)),
        replicates=hours.rename_axis("replicate").reset_index(),
        network=hardened.network,
        budget_usd=budget_cents / 100,
        scenario=scenario_data(scenario.model_copy(update={"harden": settings})),
        storms_per_year=damage.storms_per_year,
        notes=(
            *base.notes,
            *key_notes("harden", base),
            *notes.action_notes(options),
            *notes.model_notes(base, candidates.works),
            *notes.new_warnings("After hardening", hardened, base),
            *notes.spending_notes(plan, options, budget_cents),
            *precision_notes(scenario.precision, list(dict.fromkeys(scored))),
        ),
        storm_name=base.storm_name,
        works=listed.round({"line_length_m": 1}),
    )
    if life is None:
        return result
    saved_today_usd = tables.storm_usd(ends["none"]) - tables.storm_usd(ends[PLAN])
    return _appraised(result, scorer, life, wholes, saved_today_usd, pool, _part_of(progress, 1, 2))


def _appraised(
    result: Hardening,
    scorer: Scorer,
    life: Life,
    wholes: Mapping[str, pd.DataFrame],
    saved_today_usd: Floats,
    pool: Pool,
    progress: Progress | None,
) -> Hardening:
    """Return a result with the worth of its strategies and projects over their life."""
    plan, replicates = wholes[PLAN], len(result.replicates)
    moments = life.moments(replicates)
    stages = [Stage(works, works) for works in wholes.values()]
    stages += [Stage(done, plan) for done in steps_of(plan)]
    costs = scorer.life_costs(stages, moments, replicates, pool, progress)
    costed = [WorksCosts(stage.done, each) for stage, each in zip(stages, costs, strict=True)]
    strategies = dict(zip(wholes, costed, strict=False))
    none, *steps = costed[len(wholes) :]
    appraisal = Appraisal(life, len(moments), none)
    last = scorer.simulation(none.works, moments[-1])
    return replace(
        result,
        plan=result.plan.join(appraisal.projects(steps)),
        worth=appraisal.strategies(strategies),
        sensitivity=appraisal.sensitivity(strategies[PLAN], saved_today_usd),
        notes=(
            *result.notes,
            *notes.life_notes(
                life, scorer.options, plan, appraisal.benefit_terms(strategies[PLAN])
            ),
            *notes.new_warnings(f"After {moments[-1].years:g} years", last, scorer.base),
        ),
    )


def _cents(budget_usd: float) -> int:
    if not 0 <= budget_usd <= _MOST_BUDGET_USD:
        message = f"{budget_usd:g} cannot be spent. Enter dollars, from 0 to {_MOST_BUDGET_USD:g}."
        raise InputError(Problem("the options", "budget", message))
    return int(Decimal(str(budget_usd)) * 100)


def _first_lots(plan: pd.DataFrame, budget_cents: int) -> pd.DataFrame:
    """Return the top of a plan, down to the last whole lot that a budget buys."""
    spent_cents = plan["cents"].cumsum().groupby(plan["lot"]).transform("max")
    return plan[(spent_cents <= budget_cents) & (budget_cents > 0)]


def _part_of(progress: Progress | None, number: int, passes: int) -> Progress | None:
    """Return what reports one of several passes over the replicates."""
    if progress is None:
        return None
    return lambda done, total: progress(number * total + done, passes * total)
