"""What a hardening study assumed, and what its reader must be warned of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from resim.core.arrays import Floats
from resim.core.errors import Note, assumed, warning
from resim.core.text import counted, listed
from resim.results.statistics import Rarity, is_trusted
from resim.scenario.harden import NAMED_PRICES
from resim.simulation.model import Simulation
from resim.studies.hardening.actions import DEVICE_ACTIONS, POLE_ACTIONS, HardeningOptions
from resim.studies.hardening.design import estimated_dispatch
from resim.studies.hardening.life import Life
from resim.studies.hardening.plans import MOST_STEPS

_SAVES = {
    "customer_hours": "lowers customer-hours",
    "dollars": "saves more than its upkeep",
    "critical_customers": "lowers critical customers' hours",
}


def action_notes(options: HardeningOptions) -> Iterator[Note]:
    """Yield what the actions on offer assume."""
    nodes, settings = options.network.nodes, options.settings
    poles = nodes[nodes["kind"] == "pole"]
    given = int((poles["failure_probability"] > 0).sum())
    if given and settings.renews_poles and settings.given_probability_factor is None:
        yield assumed(
            f"For {counted(given, 'pole')} with a failure_probability, a new pole takes its "
            "probability from the fragility model and the hazard instead. To scale the given "
            "one, set harden.given_probability_factor."
        )
    if settings.upgrade_usd and (blank := int(poles["length_m"].isna().sum())):
        yield assumed(
            f"For {counted(blank, 'pole')} with no length_m, an upgrade is as long as the mean "
            "pole of the old class."
        )
    if settings.trim_usd_per_km:
        yield assumed(
            f"Trimming leaves {settings.trim_factor:g} of a span's rate of faults, whether "
            "modelled or given (harden.trim_factor). It is on top of whatever trimming that rate "
            "already reflects."
        )
    if settings.recloser_usd or settings.fuse_usd:
        yield assumed(
            "A new recloser or fuse trips for every fault below it, and for no other. None puts a "
            f"recloser below a fuse, or more than {counted(settings.most_fuses_in_series, 'fuse')} "
            "in series, but ratings and fault currents are not checked. Crews isolate a fault only "
            "at a device, and never by cutting jumpers, which favours new devices."
        )
    for key, prices in NAMED_PRICES.items():
        for price in prices.values():
            if getattr(settings, key) == price.usd:
                yield assumed(f"harden.{key} = {price.usd:,.0f} is {price.source}.")
    ages = poles["age_years"]
    if settings.renews_poles and len(ages) > 1 and ages.nunique() == 1:
        yield assumed(
            f"Every pole is {ages.dropna().iloc[0]:g} years old, so oldest first is an arbitrary "
            "choice of poles. Give age_years to compare the plan with that rule."
        )


def model_notes(base: Simulation, offered: pd.DataFrame) -> Iterator[Note]:
    """Yield what the choice of works cannot take into account, and how the crews respond."""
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
    if base.replicator.flood is not None:
        yield assumed(
            "The plan is scored with the flood, but chosen for the wind alone. No action keeps "
            "water out, and works where the flood cuts power anyway save less than their estimate."
        )
    if base.scenario.crews.workforce == "typical":
        yield assumed(
            "A typical workforce shrinks with the damage, so hardening saves less than it would "
            "with the same crews throughout, and work on lines that serve few customers can even "
            "lengthen the outages of the rest. To hold the crews fixed, give crews.count."
        )


def new_warnings(when: str, later: Simulation, *earlier: Simulation) -> Iterator[Note]:
    """Yield the warnings of a changed network that the earlier ones do not have."""
    for note in later.notes:
        if note.level == "warning" and not any(note in each.notes for each in earlier):
            yield warning(f"{when}: {note.text}")


def spending_notes(
    plan: pd.DataFrame, options: HardeningOptions, budget_cents: int
) -> Iterator[Note]:
    """Yield why money is left, and why there are more projects than were asked for."""
    prices = options.offered(budget_cents).groupby("lot")["cents"].sum()
    prices, settings = prices[prices > 0], options.settings
    left_cents = budget_cents - plan["cents"].sum()
    if plan.empty and len(prices) and budget_cents < prices.min():
        yield warning(
            f"The budget buys nothing: the cheapest action costs ${prices.min() / 100:,.2f}."
        )
    elif plan.empty or (left_cents >= prices.min() and left_cents > 0.05 * budget_cents):
        yield warning(
            f"${left_cents / 100:,.0f} is left unspent, as nothing more that it could buy "
            f"{_SAVES[settings.objective]} in this hazard. Other actions can be priced in [harden]."
        )
    if (count := plan["project"].nunique()) > settings.most_projects:
        yield assumed(
            f"There are {count:,} projects, though harden.most_projects is "
            f"{settings.most_projects:,}, because each is of one action on one feeder."
        )


def life_notes(
    life: Life, options: HardeningOptions, plan: pd.DataFrame, benefit_terms: Floats
) -> Iterator[Note]:
    """Yield what the present values assume, and whether their intervals can be trusted."""
    settings, nodes = life.settings, options.network.nodes
    yield assumed(
        f"Present values count {counted(settings.life_years, 'year')} at "
        f"{100 * settings.discount_rate:g}% above inflation (harden.life_years, "
        "harden.discount_rate). Poles age throughout, and none is replaced for another reason, "
        "which favours new poles. No price is adjusted for inflation, so give those of the works "
        "in the same year's dollars as those of interruptions."
    )
    poles = nodes[nodes["kind"] == "pole"]
    if fixed := int(poles[["remaining_strength", "failure_probability"]].notna().any(axis=1).sum()):
        yield assumed(
            f"Age does not weaken the {counted(fixed, 'pole')} with a remaining_strength or a "
            "failure_probability."
        )
    if settings.trim_usd_per_km:
        yield assumed(
            f"Trees grow back in {settings.regrowth_years:g} years, and are trimmed and paid for "
            f"again every {counted(settings.trim_cycle_years, 'year')}. Over a cycle, a trimmed "
            f"span keeps {life.mean_trim_factor:.2f} of its faults (harden.regrowth_years, "
            "harden.trim_cycle_years)."
        )
    if plan["action"].isin(("underground", *DEVICE_ACTIONS)).any():
        yield assumed("Cable, reclosers and fuses last the whole life, and cost nothing to keep.")
    if (count := plan["project"].nunique()) > MOST_STEPS:
        yield assumed(
            f"Projects {MOST_STEPS} to {count:,} are simulated together, and have no ratios of "
            "their own."
        )
    if benefit_terms.any() and not is_trusted(benefit_terms, Rarity()):
        yield warning(
            f"The benefit comes from rare storms, and {counted(len(benefit_terms), 'replicate')} "
            "meet too few of them. The ratios may be too low, and their intervals too narrow. "
            "Raise replicates."
        )


def _actions_without_effect(base: Simulation, offered: pd.DataFrame) -> list[str]:
    """Return the actions that change no old pole's modelled probability of failure."""
    nodes = base.network.nodes
    is_old = (nodes["age_years"] > 0) | (nodes["remaining_strength"] < 1)
    modelled = np.flatnonzero(is_old & nodes["failure_probability"].isna())
    on_poles = offered[offered["action"].isin(POLE_ACTIONS) & offered["asset"].isin(modelled)]
    useless = []
    for action, rows in on_poles.groupby("action", sort=False):
        before, after = rows["faults_before"], rows["faults_after"]
        if before.any() and np.allclose(after, before, rtol=1e-9, atol=0):
            useless.append(str(action))
    return useless
