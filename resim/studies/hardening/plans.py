"""Rank the actions that a budget buys, by resim's plan and by two rules of thumb."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.limits import MOST_REPLICATES
from resim.damage.exposure import Exposure, expose
from resim.damage.sources import StormDamage
from resim.fragility.model import Fragility
from resim.hazard.wind import Wind
from resim.restoration.layout import CUSTOMERS
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.system import System
from resim.simulation.fragility import build_fragility
from resim.simulation.model import Simulation
from resim.studies.hardening.actions import HardeningOptions
from resim.studies.hardening.choice import Estimator, Offers, Risk, choose

PLAN = "plan"
_SAMPLED_ASSETS = 100  # A storm's harm is judged on about this many assets.
# The number of design storms times that of assets is kept near the first, which bounds the work.
_ASSET_STORMS, _FEWEST_STORMS, _MOST_STORMS = 400_000, 16, 48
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
    exposures = [_expose(wind, damage.fragility, damage) for wind in winds]
    risk = Risk(
        weights,
        np.array([_hold_h(each, simulation.replicator.safe_gust_ms) for each in exposures]),
        _expected_faults(exposures, damage.fragility, assets),
    )
    offered, offers = _offers(simulation, damage, options, winds, assets)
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


def _expose(wind: Wind, fragility: Fragility, damage: StormDamage) -> Exposure:
    return expose(wind, fragility, damage.nodes, len(damage.first.peak_gust_ms))


def _expected_faults(exposures: list[Exposure], fragility: Fragility, assets: Ints) -> Floats:
    """Return the mean number of faults on each of ``assets`` in each storm."""
    faults = np.zeros((len(exposures), len(fragility.model_of)))
    faults[:, fragility.assets] = [exposure.expected_faults for exposure in exposures]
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
    assets: Ints,
) -> tuple[pd.DataFrame, Offers]:
    """Return the actions that touch any of ``assets``, and the risk that each leaves them."""
    offered = options.offered()
    # Each action gives rows of offered, places in assets and faults. The first entry is empty,
    # so that they can be joined even when nothing is on offer.
    entries = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((len(winds), 0)))]
    for action, group in offered.groupby("action", sort=False):
        buries = action == "underground"
        rows = pd.Index(group["asset"]).get_indexer(
            options.buried_with[assets] if buries else assets
        )
        places = np.flatnonzero(rows >= 0)
        places = places[np.argsort(rows[places], kind="stable")]
        after = np.zeros((len(winds), len(places)))
        if len(places) and not buries:
            # An action on one asset changes no other's risk, so all can be tried at once.
            changed = options.apply(group.iloc[rows[places]])
            fragility = build_fragility(simulation.scenario, changed, simulation.plugins.fragility)
            exposures = [_expose(wind, fragility, damage) for wind in winds]
            after = _expected_faults(exposures, fragility, assets[places])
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
