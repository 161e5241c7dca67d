"""The storms that a plan is chosen for, and the risk that a network runs in them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import ceil, hypot

import numpy as np
import pandas as pd

from resim.core.arrays import Bools, Floats, Ints
from resim.core.limits import MOST_REPLICATES
from resim.damage.exposure import Exposure, exposure_of
from resim.damage.observed import ModelError, ScaledExposure
from resim.damage.sources import StormDamage
from resim.hazard.wind import Wind
from resim.network.model import Network
from resim.network.tables import TRIPPING_DEVICES
from resim.restoration.strategies.built_in import STRATEGIES
from resim.restoration.system import System
from resim.results.prices import InterruptionPrices
from resim.simulation.model import Simulation
from resim.simulation.replicates import Replicator
from resim.studies.hardening.actions import HardeningOptions, works_key
from resim.studies.hardening.choice import Risk
from resim.studies.hardening.estimate import Estimator
from resim.studies.hardening.exposures import amended, damage_on, exposure_to
from resim.studies.hardening.life import TODAY, Moment
from resim.studies.hardening.outages import HarmMeasure

_SAMPLED_ASSETS = 100  # A storm's harm is judged on about this many assets.
# The number of design storms times that of assets is kept near the first, which bounds the work.
_ASSET_STORMS, _FEWEST_STORMS, _MOST_STORMS = 400_000, 16, 48
# The fault law's error is averaged over this many values, which are fewer where storms are many.
_ERRORS_OF_ONE_STORM, _ERRORS_OF_MANY_STORMS = 5, 3
# These strategies order jobs by the customers that a fault cuts off, or by those restored for each
# hour of work. The estimate takes all others to go by the customers that the failed asset serves.
_ZONE_STRATEGIES = ("backbone_first", "critical_first")
_RATIO_STRATEGIES = ("best_ratio", "optimised")


@dataclass(frozen=True, eq=False)
class Design:
    """A study's network in its design storms, which are each wind with each error of the law.

    Attributes:
        assets: The assets that can fail and cut anybody off. Faults are given in their order.
        exposures: Today's network in each wind.
        weights: Each storm's weight in the mean storm.
    """

    simulation: Simulation
    damage: StormDamage
    options: HardeningOptions
    assets: Ints
    exposures: list[Exposure]
    errors: list[ModelError]
    weights: Floats
    _latest: dict[object, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, simulation: Simulation, damage: StormDamage, options: HardeningOptions) -> "Design":
        """Draw the design storms."""
        # A fault on an open tie cuts nobody off, and is mended last.
        assets = damage.at_risk[simulation.replicator.system.catalogue.section[damage.at_risk] >= 0]
        errors, chances = _design_errors(damage)
        winds, weights = _design_winds(damage, options.settings.design_storms, len(errors))
        exposures = [exposure_to(wind, damage) for wind in winds]
        weights = np.outer(weights, chances).ravel()
        return cls(simulation, damage, options, assets, exposures, errors, weights)

    @cached_property
    def risk(self) -> Risk:
        """Today's risk, and the crews that come if they are a typical workforce."""
        replicator, storms = self.simulation.replicator, self._storms(self.damage, self.exposures)
        hold_h = np.array([_hold_h(storm.exposure, replicator.safe_gust_ms) for storm in storms])
        crews_for = None
        if replicator.typical is not None:
            crews_for = [partial(_line_crews, replicator, s.region_faults_per_km) for s in storms]
        return Risk(self.weights, hold_h, self._faults(self.damage, storms), crews_for)

    @cached_property
    def takes_several(self) -> Bools:
        """Whether each of ``assets`` takes a Poisson number of faults."""
        return self.damage.fragility.takes_several_faults(self.assets)

    def faults_after(self, works: pd.DataFrame, moment: Moment = TODAY) -> Floats:
        """Return the mean faults by storm and asset, at a moment after some works."""
        # A plan's faults are asked for both before and after its projects are ranked.
        if (key := (works_key(works), moment)) not in self._latest:
            self._latest.clear()
            self._latest[key] = self._faults_after(works, moment)
        return self._latest[key]

    def _faults_after(self, works: pd.DataFrame, moment: Moment) -> Floats:
        damage, changed = self.damage, self.options.touched(works)
        if moment.years:
            changed[: len(self.options.network.nodes)] = True
        if not changed.any():
            return self.risk.faults
        after = damage_on(self.simulation, damage, self.options, works, moment)
        exposures = [
            amended(each, damage.fragility, after.fragility, changed) for each in self.exposures
        ]
        return self._faults(after, self._storms(after, exposures))

    def any_fails(self, faults: Floats, places: Ints, group: Ints, groups: int) -> Floats:
        """Return the chance of any fault in each of some groups of assets.

        Assets that meet one storm fail together, so they are combined before the mean over storms.

        Args:
            faults: The mean faults by storm and asset.
            places: The places of the groups' members among ``assets``.
            group: The group of each member.
        """
        own, several = faults[:, places], self.takes_several[places]
        with np.errstate(divide="ignore"):
            log_clear = np.where(several, -own, np.log1p(-np.minimum(own, 1)))
        by_group = [np.bincount(group, logs, groups) for logs in log_clear]
        # Subtracting from 0 avoids the -0.0 that negating would write in the plan.
        return np.asarray(np.minimum(self.weights @ (0 - np.expm1(by_group)), 1))

    @cached_property
    def estimator(self) -> Estimator:
        """The estimator, whose scatter of repair times is the mean over the expected faults."""
        network, system = self.simulation.network, self.simulation.replicator.system
        dispatch, devices = estimated_dispatch(system), network.spans["device"]
        durations, kind = system.durations, system.catalogue.kind[self.assets]
        variation = (durations.sd_h / durations.mean_h)[kind]
        faults = self.weights @ self.risk.faults
        return Estimator(
            tree=network.tree,
            cuts=np.asarray(devices != "" if system.switching else devices.isin(TRIPPING_DEVICES)),
            node=network.asset_nodes[self.assets],
            customers=network.nodes["customers"].to_numpy(np.float64),
            by_zone=dispatch in _ZONE_STRATEGIES,
            by_ratio=dispatch in _RATIO_STRATEGIES,
            comes_first=(network.nodes["priority"].to_numpy() > 0) & (dispatch == "critical_first"),
            tie_break=system.catalogue.order[self.assets],
            repair_h=durations.expected_h[kind],
            repair_cv=float(np.average(variation, weights=faults + 1e-300)),
            crews=system.crews.total("line"),
            takes_several=self.takes_several,
        )

    @cached_property
    def values(self) -> Mapping[str, HarmMeasure]:
        """What each objective measures a storm's harm in."""
        replicator, nodes = self.simulation.replicator, self.simulation.network.nodes
        system, prices = replicator.system, replicator.basis.prices
        customers = nodes["customers"].to_numpy(np.float64)
        critical = critical_customers(self.simulation.network)
        businesses = prices.businesses(customers, nodes["business_customers"].fillna(0).to_numpy())
        kind, free = system.catalogue.kind[self.assets], np.zeros(len(self.assets))
        labour_usd = system.durations.expected_h[kind] * system.crews.costs.crew_usd_per_h
        return {
            "customer_hours": HarmMeasure(customers[None], np.atleast_2d, free),
            "critical_customers": HarmMeasure(critical[None], np.atleast_2d, free),
            "dollars": HarmMeasure(
                np.array([customers - businesses, businesses]),
                partial(_class_prices, prices),
                system.materials_usd[kind] + labour_usd,
            ),
        }

    def _storms(self, damage: StormDamage, exposures: list[Exposure]) -> list[ScaledExposure]:
        return [damage.under_law(each, error) for each in exposures for error in self.errors]

    def _faults(self, damage: StormDamage, storms: list[ScaledExposure]) -> Floats:
        faults = np.zeros((len(storms), len(damage.fragility.model_of)))
        faults[:, damage.at_risk] = [storm.exposure.expected_faults for storm in storms]
        return faults[:, self.assets]


def critical_customers(network: Network) -> Floats:
    """Return the customers at each node whose priority is above 0."""
    return np.where(network.nodes["priority"] > 0, network.nodes["customers"], 0.0)


def estimated_dispatch(system: System) -> str:
    """Return the built-in strategy whose order of jobs the estimate follows."""
    if system.dispatch.name in STRATEGIES:
        return system.dispatch.name
    return system.crews.dispatch


def _class_prices(prices: InterruptionPrices, hours: Floats) -> Floats:
    return np.array(prices.each_usd(hours))


def _design_winds(damage: StormDamage, count: int, errors: int) -> tuple[list[Wind], Floats]:
    """Return the winds that a plan is chosen for, and their weights in the mean storm.

    Where storms vary, they come from beyond the last replicate that any run can reach. Most do
    little harm, so a few are kept, each with a chance in proportion to its damage.
    """
    fragility = damage.fragility
    if not damage.storms.varies or not len(fragility.assets):
        return [damage.first.wind], np.ones(1)
    harm = _sampled_faults(damage, count)
    # A storm that spares the sample may not spare the rest, so every storm keeps some chance.
    harm += 0.01 * harm.mean() if harm.any() else 1.0
    affordable = _ASSET_STORMS // (errors * len(fragility.assets))
    wanted = int(np.clip(affordable, _FEWEST_STORMS, _MOST_STORMS))
    by_harm, share = np.argsort(harm), harm / harm.sum()
    places = np.searchsorted(np.cumsum(share[by_harm]), (np.arange(wanted) + 0.5) / wanted)
    kept, times = np.unique(by_harm[places], return_counts=True)
    winds = [damage.storms.wind(MOST_REPLICATES + storm) for storm in kept.tolist()]
    return winds, times / (wanted * count * share[kept])


def _sampled_faults(damage: StormDamage, count: int) -> Floats:
    """Return the expected faults on a sample of the assets, in each of ``count`` unused storms."""
    fragility, law = damage.fragility, damage.law
    few = slice(None, None, ceil(len(fragility.assets) / _SAMPLED_ASSETS))
    sample = fragility.assets[few]
    if law is not None:
        # The law levels off in strong wind, so without it only the very worst storms would be kept.
        # The sample is exposed as if it were the whole network, so its assets are numbered afresh.
        numbers = np.arange(len(sample))
        law = replace(law, assets=numbers, applies=law.applies[few], is_span=law.is_span[few])
    faults = np.empty(count)
    for storm in range(count):
        exposure = exposure_of(damage.storms.wind(MOST_REPLICATES + storm), fragility, sample)
        if law is not None:
            exposure = law.scaled(exposure, ModelError()).exposure
        faults[storm] = exposure.expected_faults.sum()
    return faults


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


def _line_crews(replicator: Replicator, region_faults_per_km: float | None, faults: float) -> float:
    """Return the typical and lent line crews, as so many crews that work round the clock."""
    typical, system = replicator.typical, replicator.system
    assert typical is not None
    lent = system.crews.total("line") - system.crews.count
    roster = system.teams[0].roster
    on_duty = 1 / (1 + roster.rest_h / roster.shift_h)
    return (typical.crews_for_mean_time(faults, region_faults_per_km) + lent) * on_duty


def _hold_h(exposure: Exposure, safe_gust_ms: float) -> float:
    """Return the time from a storm's peak, when most faults come, until crews may work."""
    peak_h = float(exposure.wind.times_h[np.argmax(exposure.strongest_ms)])
    spells = exposure.unsafe_h(safe_gust_ms)
    return next((end_h - peak_h for _, end_h in spells if end_h > peak_h), 0.0)
