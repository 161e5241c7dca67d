"""The stages of setting a scenario up, each done once for all the variants that share it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from resim.core.errors import SCENARIO, InputError, Note, Problem, key_problem
from resim.core.settings import Settings
from resim.damage.exposure import Exposure, expose
from resim.damage.faults import Faults
from resim.damage.flood import Flood
from resim.damage.observed import ModelError, ObservedLaw
from resim.damage.sampler import Sampler, build_sampler
from resim.damage.settings import CorrelationSettings, ObservedSettings, SiteSettings
from resim.damage.sources import DamageSource, KnownDamage, StormDamage
from resim.fragility.model import Fragility
from resim.hazard.wind import Storms
from resim.network.model import Network
from resim.network.protection import with_usual_fuses
from resim.readers.crews import read_crews
from resim.readers.damage import DamageList, read_damage
from resim.readers.flood.depths import read_water
from resim.readers.networks.load import read_network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.restoration.system import System, build_system
from resim.results.metrics import MetricBasis, metric_basis
from resim.results.prices import InterruptionPrices
from resim.scenario.model import Scenario
from resim.simulation.flood import scenario_flood
from resim.simulation.fragility import build_fragility
from resim.simulation.hazard import build_storms, own_storm
from resim.simulation.plugins import Plugins
from resim.simulation.prices import build_prices
from resim.simulation.under_way import with_work_under_way
from resim.simulation.unfound import partly_known_damage

Stage = TypeVar("Stage")

NO_NETWORK = "There is no [network] table. Add one with a path or with synthetic."


def scenario_network(scenario: Scenario) -> Network:
    """Read the network that a scenario names, with any fuses that its profile adds."""
    return Stages().network(scenario, None)


class Stages:
    """Builds each stage, and keeps it by its inputs for as long as this object lives."""

    def __init__(self) -> None:
        self._built: dict[Hashable, Any] = {}

    def network(self, scenario: Scenario, given: Network | None) -> Network:
        """Return the network that is given or else the scenario's, as its profile needs it."""
        settings, usual_fuses = scenario.network, scenario.profile == "observed"
        if given is None:
            if settings is None:
                raise InputError(Problem(SCENARIO, "", NO_NETWORK))
            inputs = (settings, usual_fuses)
            return self._once(("network", *inputs), lambda: read_network(*inputs))
        if not usual_fuses or (settings and settings.lateral_fuses is False):
            return given
        return self._once(("fused", given), lambda: with_usual_fuses(given))

    def system(self, scenario: Scenario, network: Network, dispatch: DispatchLike | None) -> System:
        """Return a network's sections, with the scenario's crews and options."""
        tables = (scenario.crews, scenario.assessment, scenario.switching, scenario.spares)
        inputs = ("system", network, *tables, _ByIdentity(dispatch), scenario.backup)
        system = self._once(
            inputs, lambda: build_system(network, *tables, dispatch, scenario.backup)
        )
        if scenario.damage is None:
            return system
        found, path = self.damage_list(scenario, network), scenario.crews.path

        def at_work() -> System:
            crews = read_crews(path, network, scenario.clock()) if path else None
            return with_work_under_way(system, found, crews)

        return self._once(("work under way", system, _ByIdentity(found)), at_work)

    def prices(self, scenario: Scenario, network: Network) -> tuple[InterruptionPrices, list[Note]]:
        """Return what interruptions cost a network's customers, and notes."""
        inputs = (scenario.interruptions, network)
        return self._once(("prices", *inputs), lambda: build_prices(*inputs))

    def metric_basis(self, scenario: Scenario, network: Network) -> MetricBasis:
        """Return what a scenario's replicates are measured against."""
        prices, _ = self.prices(scenario, network)
        inputs = (network, scenario.quality, scenario.horizon_h, prices)
        return self._once(("metric basis", *inputs), lambda: metric_basis(*inputs))

    def damage(self, scenario: Scenario, network: Network, plugins: Plugins) -> DamageSource:
        """Return what draws a scenario's faults."""
        if scenario.damage is None and scenario.hazard is None and plugins.hazard is None:
            no_faults = Faults(np.empty(0, np.int64), np.empty(0))  # There is only a flood.
            return KnownDamage(no_faults, len(network.asset_keys))
        if scenario.damage is None:
            return self._storm_damage(scenario, network, plugins)
        found = self.damage_list(scenario, network)
        known = self._once(
            ("known damage", _ByIdentity(found)),
            lambda: KnownDamage(found.faults, len(network.asset_keys), found.notes, found.repaired),
        )
        if scenario.damage.found_share == 1:
            return known
        # Damage not yet found is correlated zone by zone, so no field is built for it.
        independent = scenario.model_copy(update={"correlation": CorrelationSettings()})
        storm = self._storm_damage(independent, network, plugins)
        flood, has_patrols = self.flood(scenario, network), scenario.assessment is not None
        tables = (scenario.damage, scenario.flood, scenario.correlation)
        return self._once(
            ("partly known damage", known, storm, *tables, has_patrols),
            lambda: partly_known_damage(scenario, network, found, known, storm, flood),
        )

    def damage_list(self, scenario: Scenario, network: Network) -> DamageList:
        """Return what the list of a scenario's known damage says."""
        assert scenario.damage is not None
        path, clock = scenario.damage.path, scenario.clock()
        table = path if isinstance(path, Path) else path.sha256
        inputs = ("damage list", network, table, clock)
        return self._once(inputs, lambda: read_damage(path, network, clock))

    def flood(self, scenario: Scenario, network: Network) -> Flood | None:
        """Return what a scenario's flood does to a network, if it has one."""
        if (settings := scenario.flood) is None:
            return None
        water = self._once(("water", network, settings), lambda: read_water(settings, network))
        found = self.damage_list(scenario, network) if scenario.damage else None
        return scenario_flood(scenario, network, water, found)

    def storm_name(self, scenario: Scenario, network: Network, plugins: Plugins) -> str | None:
        """Return the name and dates of the real storm that a scenario draws damage from, if any."""
        if scenario.hazard is None or (scenario.damage and scenario.damage.found_share == 1):
            return None
        return self._storms(scenario, network, plugins).name

    def _storm_damage(self, scenario: Scenario, network: Network, plugins: Plugins) -> StormDamage:
        storms, correlation = self._storms(scenario, network, plugins), scenario.correlation
        if storms.varies and correlation.kind == "event" and correlation.length_m:
            message = '"event" would need a new matrix for each replicate\'s storm. Use "latent".'
            raise InputError(key_problem("correlation.kind", message))
        spans, curves = scenario.fragility.spans, scenario.fragility.curves
        law = scenario.observed if spans == "observed" and "span" not in curves else None
        power_law = (law.faults_per_km, law.gust_exponent) if law else None
        fragility = self._once(
            ("fragility", network, scenario.fragility, power_law, _ByIdentity(plugins.fragility)),
            lambda: build_fragility(scenario, network, plugins.fragility),
        )
        nodes, assets = len(network.nodes), len(network.asset_keys)
        first = self._once(
            ("exposure", _ByIdentity(storms), _ByIdentity(fragility)),
            lambda: expose(storms.wind(0), fragility, nodes, assets),
        )
        observed, median = None, first
        if law and (site := scenario.site):
            observed, median = self._once(
                ("law", first, law, site), lambda: _law_on(network, fragility, law, site, first)
            )
        sampler = self._sampler(scenario, network, fragility, median)
        return self._once(
            ("storm damage", scenario.seed, median, _ByIdentity(sampler)),
            lambda: StormDamage(scenario.seed, storms, fragility, sampler, first, nodes, observed),
        )

    def _storms(self, scenario: Scenario, network: Network, plugins: Plugins) -> Storms:
        own, settings, seed = plugins.hazard, scenario.hazard, scenario.seed
        if own is not None:
            own_inputs = ("own storm", network, _ByIdentity(own), scenario.horizon_h)
            return self._once(own_inputs, lambda: own_storm(own, network, scenario.horizon_h))
        assert settings is not None
        zone = scenario.time_zone or "UTC"
        inputs = ("storms", network, settings, seed, zone)
        return self._once(inputs, lambda: build_storms(settings, network, seed, zone))

    def _sampler(
        self, scenario: Scenario, network: Network, fragility: Fragility, exposure: Exposure
    ) -> Sampler:
        settings, assets = scenario.correlation, fragility.assets
        x_m, y_m = (network.asset_positions(axis)[assets] for axis in ("x_m", "y_m"))
        keys = network.asset_keys[assets]
        # A latent field depends on positions alone, so hardened copies of a network share it.
        positions = hash((x_m.tobytes(), y_m.tobytes(), keys.tobytes()))
        return self._once(
            ("sampler", settings, positions, exposure if settings.kind == "event" else None),
            lambda: build_sampler(settings, x_m, y_m, keys, exposure.probability),
        )

    def _once(self, inputs: tuple[Any, ...], build: Callable[[], Stage]) -> Stage:
        key = tuple(
            item.model_dump_json() if isinstance(item, Settings) else item for item in inputs
        )
        if key not in self._built:
            self._built[key] = build()
        stage: Stage = self._built[key]
        return stage


def _law_on(
    network: Network,
    fragility: Fragility,
    settings: ObservedSettings,
    site: SiteSettings,
    exposure: Exposure,
) -> tuple[ObservedLaw, Exposure]:
    """Return the observed law on a network, and an exposure under it at its median error."""
    law = ObservedLaw.on(network, fragility, settings, site)
    return law, law.scaled(exposure, ModelError()).exposure


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    """A key that matches only the very same object, hashable or not."""

    thing: object

    def __hash__(self) -> int:
        return id(self.thing)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.thing is self.thing
