"""Set-up: from a scenario to a model that is ready to run."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

from resim.core.errors import SCENARIO, InputError, Note, Problem, key_problem, refuse
from resim.core.settings import Settings
from resim.damage.exposure import Exposure, KnownDamage, StormDamage, expose
from resim.damage.sampler import Sampler, build_sampler
from resim.fragility.model import Fragility
from resim.network.model import Network
from resim.readers.damage import read_damage
from resim.readers.networks.load import read_network
from resim.restoration.strategies.dispatch import DispatchLike
from resim.restoration.system import build_system
from resim.results.metrics import yardstick
from resim.scenario.model import Scenario
from resim.simulation.fragility import build_fragility
from resim.simulation.hazard import build_storms
from resim.simulation.notes import exposure_notes
from resim.simulation.replicates import Simulation

Stage = TypeVar("Stage")

_NO_NETWORK = "There is no [network] table. Add one with a path or with synthetic."


@dataclass(frozen=True, eq=False)
class Model:
    """A scenario made ready. Only its ``simulation`` goes to workers."""

    scenario: Scenario
    network: Network
    simulation: Simulation
    notes: tuple[Note, ...]


class Preparer:
    """Builds models, doing each stage once for all the scenarios that agree on its inputs.

    It keeps every stage that it has built, so let it go when the study ends.
    """

    def __init__(self) -> None:
        self._stages: dict[Hashable, Any] = {}

    def network(self, scenario: Scenario) -> Network:
        """Return a scenario's network."""
        settings = scenario.network
        if settings is None:
            raise InputError(Problem(SCENARIO, "", _NO_NETWORK))
        return self._once(lambda: read_network(settings), "network", settings)

    def model(
        self,
        scenario: Scenario,
        network: Network | None = None,
        dispatch: DispatchLike | None = None,
    ) -> Model:
        """Return a scenario's model, with its network or its strategy replaced if given."""
        refuse(_missing_tables(scenario, network))
        network = network or self.network(scenario)
        damage, damage_notes = self.damage(scenario, network)
        tables = (scenario.crews, scenario.assessment, scenario.switching, scenario.spares)
        system = self._once(
            lambda: build_system(network, *tables, dispatch),
            "system", network, *tables, _Same(dispatch),
        )  # fmt: skip
        measures = (network, scenario.quality, scenario.horizon_h)
        simulation = Simulation(
            seed=scenario.seed,
            replicates=scenario.replicates,
            damage=damage,
            system=system,
            safe_gust_ms=scenario.crews.safe_gust_ms,
            yardstick=self._once(lambda: yardstick(*measures), "yardstick", *measures),
        )
        notes = (*network.notes, *damage_notes, *system.notes)
        if isinstance(damage, StormDamage):
            notes += tuple(exposure_notes(scenario, network, damage))
        return Model(scenario, network, simulation, tuple(dict.fromkeys(notes)))

    def damage(
        self, scenario: Scenario, network: Network
    ) -> tuple[KnownDamage | StormDamage, tuple[Note, ...]]:
        """Return what draws a scenario's faults, and the notes on it."""
        if scenario.damage is not None:
            path = scenario.damage.path
            faults, notes = self._once(lambda: read_damage(path, network), "damage", network, path)
            return KnownDamage(faults), tuple(notes)

        hazard, seed = scenario.hazard, scenario.seed
        assert hazard is not None
        storms = self._once(
            lambda: build_storms(hazard, network, seed), "storms", network, hazard, seed
        )
        if storms.varies and scenario.correlation.kind == "event" and scenario.correlation.length_m:
            message = '"event" would need a new matrix for each storm of the seasons. Use "latent".'
            raise InputError(key_problem("correlation.kind", message))
        fragility = self._once(
            lambda: build_fragility(scenario, network), "fragility", network, scenario.fragility
        )
        nodes, assets = len(network.nodes), len(network.asset_keys)
        first = self._once(
            lambda: expose(storms.wind(0), fragility, nodes, assets),
            "exposure", _Same(storms), _Same(fragility),
        )  # fmt: skip
        sampler = self._sampler(scenario, network, fragility, first)
        damage = self._once(
            lambda: StormDamage(seed, storms, fragility, sampler, first, nodes),
            "storm damage", first, _Same(sampler),
        )  # fmt: skip
        return damage, (*storms.notes, *fragility.notes, *sampler.notes)

    def _sampler(
        self, scenario: Scenario, network: Network, fragility: Fragility, exposure: Exposure
    ) -> Sampler:
        settings, assets = scenario.correlation, fragility.assets
        x_m, y_m = (network.asset_positions(axis)[assets] for axis in ("x_m", "y_m"))
        keys = network.asset_keys[assets]
        # A latent field depends on positions alone, so hardened copies of a network share it.
        return self._once(
            lambda: build_sampler(settings, x_m, y_m, keys, exposure.probability),
            "sampler", settings, hash((x_m.tobytes(), y_m.tobytes(), keys.tobytes())),
            exposure if settings.kind == "event" else None,
        )  # fmt: skip

    def _once(self, build: Callable[[], Stage], *inputs: Any) -> Stage:
        key = tuple(
            item.model_dump_json() if isinstance(item, Settings) else item for item in inputs
        )
        if key not in self._stages:
            self._stages[key] = build()
        stage: Stage = self._stages[key]
        return stage


@dataclass(frozen=True, eq=False)
class _Same:
    """A key that matches only the very same object, hashable or not."""

    thing: object

    def __hash__(self) -> int:
        return id(self.thing)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.thing is self.thing


def _missing_tables(scenario: Scenario, network: Network | None) -> list[Problem]:
    missing = []
    if scenario.network is None and network is None:
        missing.append(_NO_NETWORK)
    if scenario.hazard is None and scenario.damage is None:
        missing.append("There is no [hazard] or [damage] table. Add [hazard] with gust_mph = 120.")
    return [Problem(SCENARIO, "", message) for message in missing]
