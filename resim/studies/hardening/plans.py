"""Rank the actions that a budget buys, by resim's plan and by two rules of thumb."""

from dataclasses import replace
from functools import partial
from math import ceil, hypot
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.limits import MOST_REPLICATES
from resim.damage.exposure import Exposure, expose
from resim.damage.observed import ModelError, ObservedLaw, ScaledExposure
from resim.damage.sources import StormDamage
from resim.fragility.model import Fragility
from resim.hazard.wind import Wind
from resim.network.model import Network
from resim.restoration.layout import CUSTOMERS
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.system import System
from resim.simulation.fragility import build_fragility
from resim.simulation.model import Simulation
from resim.simulation.replicates import Replicator
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.choice import Estimator, Offers, Risk, choose

PLAN = "plan"
_SAMPLED_ASSETS = 100  # A storm's harm is judged on about this many assets.
# The number of design storms times that of assets is kept near the first, which bounds the work.
_ASSET_STORMS, _FEWEST_STORMS, _MOST_STORMS = 400_000, 16, 48
# The fault law's error is averaged over this many values, which are fewer where storms are many.
_ERRORS_OF_ONE_STORM, _ERRORS_OF_MANY_STORMS = 5, 3
# These strategies order jobs by the customers that a fault cuts off. The estimate takes all others
# to order them by the customers that the failed asset serves.
_ZONE_STRATEGIES = ("backbone_first", "critical_first", "best_ratio", "optimised")


class Rankings(NamedTuple):
    """Tables of actions, with the chance that any asset of each fails without it and with it.

    Those chances are the columns ``probability_before`` and ``probability_after``.

    Attributes:
        offered: Every action on an asset that can fail.
        by_strategy: Those that each strategy buys, first to last. The plan's have ``saved_h`` too.
    """

    offered: pd.DataFrame
    by_strategy: dict[str, pd.DataFrame]


def rank_actions(
    simulation: Simulation, damage: StormDamage, options: HardeningOptions, budget_cents: int
) -> Rankings:
    """Return the actions on offer, and those that each strategy buys within a budget."""
    system = simulation.replicator.system
    # A fault on an open tie cuts nobody off, and is mended last.
    assets = damage.fragility.assets[system.catalogue.section[damage.fragility.assets] >= 0]
    winds, weights = _design_storms(damage, options.settings.design_storms)
    errors, chances = _design_errors(damage)
    weights = np.outer(weights, chances).ravel()
    storms = _under_law(damage, winds, errors)
    risk = _risk(simulation.replicator, storms, weights, damage.fragility, assets)
    offered, offers = _offers(simulation, damage, options, winds, errors, assets)
    several = damage.fragility.takes_several_faults(assets)
    before = risk.faults[:, offers.asset]
    offered = offered.assign(
        probability_before=_any_fails(offers, weights, before, several),
        probability_after=_any_fails(offers, weights, offers.faults, several),
    )
    chosen, saved_h = np.empty(0, np.int64), np.empty(0)
    if len(offered):
        estimator = _estimator(system, assets, several, weights @ risk.faults)
        chosen, saved_h = choose(estimator, risk, offers, budget_cents)
    ranked = {PLAN: options.without_waste(offered.iloc[chosen].assign(saved_h=saved_h))}
    if options.settings.replace:
        ranked |= _rules_of_thumb(simulation, offered, budget_cents)
    return Rankings(offered, ranked)


def estimated_dispatch(system: System) -> str:
    """Return the built-in strategy whose order of jobs the estimate follows."""
    if system.dispatch.name in STRATEGIES:
        return system.dispatch.name
    return system.crews.dispatch


def _rules_of_thumb(
    simulation: Simulation, offered: pd.DataFrame, budget_cents: int
) -> dict[str, pd.DataFrame]:
    """Return replacements by age and by risk. Neither rule wastes one on a pole as good as new."""
    helps = offered["probability_after"] < offered["probability_before"]
    poles = offered[(offered["action"] == "replace") & helps]
    assets = poles["asset"].to_numpy()
    merits = {
        "oldest_first": simulation.network.nodes["age_years"].to_numpy()[assets],
        "likeliest_first": poles["probability_before"].to_numpy(),
    }
    ranked = {}
    for name, merit in merits.items():
        ordered = poles.iloc[np.lexsort((simulation.network.asset_keys[assets], -merit))]
        ranked[name] = ordered[ordered["cents"].cumsum() <= budget_cents]
    return ranked


def _design_storms(damage: StormDamage, count: int) -> tuple[list[Wind], Floats]:
    """Return the winds that a plan is chosen for, and their weights in the mean storm.

    Where storms vary, they come from beyond the last replicate that any run can reach. Most do
    little harm, so a few are kept, each with a chance in proportion to its damage.
    """
    fragility = damage.fragility
    if not damage.storms.varies or not len(fragility.assets):
        return [damage.first.wind], np.ones(1)
    stride = ceil(len(fragility.assets) / _SAMPLED_ASSETS)
    sample = replace(fragility, assets=fragility.assets[::stride])
    harm = np.empty(count)
    for storm in range(count):
        wind = damage.storms.wind(MOST_REPLICATES + storm)
        harm[storm] = expose(wind, sample, 0, len(sample.model_of)).expected_faults.sum()
    # A storm that spares the sample may not spare the rest, so every storm keeps some chance.
    harm += 0.01 * harm.mean() if harm.any() else 1.0
    wanted = int(np.clip(_ASSET_STORMS // len(fragility.assets), _FEWEST_STORMS, _MOST_STORMS))
    by_harm, share = np.argsort(harm), harm / harm.sum()
    places = np.searchsorted(np.cumsum(share[by_harm]), (np.arange(wanted) + 0.5) / wanted)
    kept, times = np.unique(by_harm[places], return_counts=True)
    winds = [damage.storms.wind(MOST_REPLICATES + storm) for storm in kept.tolist()]
    return winds, times / (wanted * count * share[kept])


def _design_errors(damage: StormDamage) -> tuple[list[ModelError], Floats]:
    """Return the values of the fault law's error that a plan is chosen for, and their weights.

    They are a Gauss-Hermite rule for the whole error, of which the storm and the place each take
    the part that is to be expected.
    """
    law = damage.law.law if damage.law else None
    if law is None or not (spread := hypot(law.storm_spread, law.place_spread)):
        return [ModelError()], np.ones(1)
    count = _ERRORS_OF_MANY_STORMS if damage.storms.varies else _ERRORS_OF_ONE_STORM
    scores, weights = np.polynomial.hermite_e.hermegauss(count)
    parts = np.array([law.storm_spread, law.place_spread]) ** 2 / spread
    return [ModelError(*np.exp(score * parts)) for score in scores], weights / weights.sum()


def _under_law(
    damage: StormDamage, winds: list[Wind], errors: list[ModelError]
) -> list[ScaledExposure]:
    """Return the exposure to each wind, with each of the errors in turn."""
    sizes = damage.nodes, len(damage.first.peak_gust_ms)
    exposures = (expose(wind, damage.fragility, *sizes) for wind in winds)
    return [damage.under_law(exposure, error) for exposure in exposures for error in errors]


def _on_changed(simulation: Simulation, damage: StormDamage, changed: Network) -> StormDamage:
    """Return the damage with a changed network's fragility. It can expose, but not draw."""
    fragility = build_fragility(simulation.scenario, changed, simulation.plugins.fragility)
    law = damage.law and ObservedLaw.on(changed, fragility, damage.law.law, damage.law.site)
    return replace(damage, fragility=fragility, law=law)


def _risk(
    replicator: Replicator,
    storms: list[ScaledExposure],
    weights: Floats,
    fragility: Fragility,
    assets: Ints,
) -> Risk:
    """Return the risk to some assets, and the crews that come if they are a typical workforce."""
    hold_h = np.array([_hold_h(storm.exposure, replicator.safe_gust_ms) for storm in storms])
    crews_for = None
    if replicator.typical is not None:
        crews_for = [partial(_line_crews, replicator, each.region_faults_per_km) for each in storms]
    return Risk(weights, hold_h, _expected_faults(storms, fragility, assets), crews_for)


def _line_crews(replicator: Replicator, region_faults_per_km: float | None, faults: float) -> float:
    """Return the typical and lent line crews, as so many crews that work round the clock."""
    typical, system = replicator.typical, replicator.system
    assert typical is not None
    lent = system.crews.total("line") - system.crews.count
    roster = system.teams[0].roster
    on_duty = 1 / (1 + roster.rest_h / roster.shift_h)
    return (typical.crews_for_mean_time(faults, region_faults_per_km) + lent) * on_duty


def _expected_faults(storms: list[ScaledExposure], fragility: Fragility, assets: Ints) -> Floats:
    """Return the mean number of faults on each of ``assets`` in each storm."""
    faults = np.zeros((len(storms), len(fragility.model_of)))
    faults[:, fragility.assets] = [storm.exposure.expected_faults for storm in storms]
    return faults[:, assets]


def _hold_h(exposure: Exposure, safe_gust_ms: float) -> float:
    """Return the time from a storm's peak, when most faults come, until crews may work."""
    peak_h = float(exposure.wind.times_h[np.argmax(exposure.strongest_ms)])
    spells = exposure.unsafe_h(safe_gust_ms)
    return next((end_h - peak_h for _, end_h in spells if end_h > peak_h), 0.0)


def _offers(
    simulation: Simulation,
    damage: StormDamage,
    options: HardeningOptions,
    winds: list[Wind],
    errors: list[ModelError],
    assets: Ints,
) -> tuple[pd.DataFrame, Offers]:
    """Return the actions that touch any of ``assets``, and the risk that each leaves them."""
    offered, storm_count = options.offered(), len(winds) * len(errors)
    # Each action gives rows of offered, places in assets and faults. The first entry is empty,
    # so that they can be joined even when nothing is on offer.
    entries = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((storm_count, 0)))]
    for action, group in offered.groupby("action", sort=False):
        buries = action == "underground"
        rows = pd.Index(group["asset"]).get_indexer(
            options.buried_with[assets] if buries else assets
        )
        places = np.flatnonzero(rows >= 0)
        places = places[np.argsort(rows[places], kind="stable")]
        after = np.zeros((storm_count, len(places)))
        if len(places) and not buries:
            # An action on one asset changes no other's risk, so all can be tried at once.
            changed = _on_changed(simulation, damage, options.apply(group.iloc[rows[places]]))
            storms = _under_law(changed, winds, errors)
            after = _expected_faults(storms, changed.fragility, assets[places])
        entries.append((group.index.to_numpy()[rows[places]], places, after))
    row, asset, faults = map(np.hstack, zip(*entries, strict=True))
    kept, offer = np.unique(row, return_inverse=True)
    offered = offered.iloc[kept]
    stretches = (offered["action"] == "underground").to_numpy()
    return offered, Offers(offered["cents"].to_numpy(), offer, asset, faults, stretches)


def _any_fails(offers: Offers, weights: Floats, faults: Floats, several: Bools) -> Floats:
    """Return the chance of any fault on each offer's assets, from their faults by storm and entry.

    Assets that meet one storm fail together, so they are combined before the mean over storms.
    """
    with np.errstate(divide="ignore"):
        log_clear = np.where(several[offers.asset], -faults, np.log1p(-np.minimum(faults, 1)))
    by_offer = [np.bincount(offers.offer, logs, len(offers.cents)) for logs in log_clear]
    # Subtracting from 0 avoids the -0.0 that negating would write in the plan.
    return np.asarray(np.minimum(weights @ (0 - np.expm1(by_offer)), 1))


def _estimator(system: System, assets: Ints, several: Bools, faults: Floats) -> Estimator:
    """Return the estimator, whose scatter of repair times is the mean over ``faults``."""
    catalogue, crews = system.catalogue, system.crews
    section = catalogue.section[assets]
    if estimated_dispatch(system) in _ZONE_STRATEGIES:
        urgency = system.layout.customers_below[section]
    else:
        urgency = catalogue.customers_served[assets]
    durations, kind = system.durations, catalogue.kind[assets]
    variation = (durations.sd_h / durations.mean_h)[kind]
    return Estimator(
        zones=system.sections,
        customers=system.layout.demand[:, CUSTOMERS],
        zone=section,
        order=np.lexsort((catalogue.order[assets], -urgency)),
        repair_h=durations.expected_h[kind],
        repair_cv=float(np.average(variation, weights=faults + 1e-300)),
        crews=crews.total("line"),
        takes_several=several,
    )
