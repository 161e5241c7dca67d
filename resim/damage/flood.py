"""What a flood breaks, and where it keeps crews away. The water itself is an input."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from resim.core.arrays import Bools, Floats, Ints
from resim.core.errors import Note, assumed, key_problem, refuse, warning
from resim.core.text import counted, did_you_mean, listed
from resim.damage.exposure import Exposure
from resim.damage.faults import Faults
from resim.damage.flood_settings import FloodSettings
from resim.network.model import Network

_ROUNDING_M = 1e-5  # A depth in feet or in single precision may miss its threshold by this.

# Where each default comes from.
_BASIS = {
    "substation_depth_m": "Hazus's 4 ft, read at second hand",
    "equipment_depth_m": "assumed; no published figure was found",
    "work_depth_m": "read at second hand for cars, and assumed for line trucks",
}


@dataclass(frozen=True, eq=False)
class Water:
    """A flood as its files give it, for each asset.

    Attributes:
        depth_m: The depth above the ground at its highest; 0 where it is dry.
        recedes_h: The time from its coming until crews can work; NaN where it is not given.
    """

    depth_m: Floats
    recedes_h: Floats
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Flood:
    """A flood's effect on a network, which is the same in every replicate.

    Attributes:
        depth_m: The depth at each asset.
        lasts_h: How long each asset is out of crews' reach; 0 if it never is.
        failed: The assets that the water breaks.
        repair_h: The time to repair each of those; NaN where it is to be drawn.
        arrives_h: When the water comes; None if it comes with the strongest gust.
        timed_as: Assets of each kind whose repair time the flood uses. A source stands for any
            substation that is a junction.
    """

    depth_m: Floats
    lasts_h: Floats
    failed: Ints
    repair_h: Floats
    arrives_h: float | None = None
    notes: tuple[Note, ...] = ()
    timed_as: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def arrival_h(self, exposure: Exposure | None) -> float:
        """Return when the water comes in a replicate that meets this storm, or none."""
        if self.arrives_h is not None:
            return self.arrives_h
        if exposure is None or not exposure.wind.moving:
            return 0.0
        return float(exposure.wind.times_h[exposure.strongest_ms.argmax()])

    def added_to(self, faults: Faults, arrives_h: float) -> Faults:
        """Return a replicate's faults, followed by the flood's.

        An asset that fails at that very time for another cause, or is on a list of damage at that
        time, needs one repair and not two.
        """
        is_new = ~np.isin(self.failed, faults.assets[faults.time_h == arrives_h])
        given_h = faults.repair_h
        if given_h is None:
            given_h = np.full(len(faults.assets), np.nan)
        return replace(
            faults,
            assets=np.append(faults.assets, self.failed[is_new]),
            time_h=np.append(faults.time_h, np.full(is_new.sum(), arrives_h)),
            repair_h=np.append(given_h, self.repair_h[is_new]),
        )


def substations(network: Network) -> Bools:
    """Return whether each node is a source, or a junction where a tower line meets breakers."""
    kind, spans = network.nodes["kind"].to_numpy(), network.spans
    parent = network.tree.parent
    has_breaker = np.zeros(len(kind), bool)
    has_breaker[spans["from_node"][spans["device"] == "breaker"].to_numpy()] = True
    below_tower = (parent >= 0) & (kind[parent] == "tower")
    return np.asarray((kind == "source") | ((kind == "junction") & below_tower & has_breaker))


def ground_equipment(network: Network) -> Bools:
    """Return whether each node is taken for a pad-mounted transformer or switch.

    That is a junction with a load or a device, which only cable reaches. A bare splice is made to
    lie in water, and equipment at the end of an overhead line is up a pole.
    """
    nodes, spans = network.nodes, network.spans
    has_device = np.zeros(len(nodes), bool)
    has_device[spans["from_node"][spans["device"] != ""].to_numpy()] = True
    has_load = ((nodes["customers"] > 0) | (nodes["load_kw"] > 0)).to_numpy()
    is_junction = (nodes["kind"] == "junction").to_numpy() & ~substations(network)
    return np.asarray(is_junction & _on_cable_alone(network) & (has_load | has_device))


def _on_cable_alone(network: Network) -> Bools:
    """Return whether each node has no overhead span, open ties apart."""
    spans = network.spans
    overhead = spans[~spans["underground"] & (spans["device"] != "tie")]
    return ~np.isin(np.arange(len(network.nodes)), overhead[["from_node", "to_node"]].to_numpy())


def build_flood(
    water: Water,
    network: Network,
    settings: FloodSettings,
    substation_repair_h: float,
    spared: Ints,
) -> Flood:
    """Work out what fails, and for how long each asset is out of reach.

    Args:
        substation_repair_h: The time to repair a substation that is a junction of the network,
            and would otherwise take as long as a span.
        spared: The assets that are known to be sound, whatever the depth.

    Raises:
        InputError: If ``flood.fails_at_m`` has an id that the network lacks.
    """
    stations = np.flatnonzero(substations(network))
    equipment = np.flatnonzero(ground_equipment(network))
    fails_at_m = np.full(len(water.depth_m), np.inf)
    fails_at_m[stations] = settings.substation_depth_m
    fails_at_m[equipment] = settings.equipment_depth_m
    fails_at_m[_named_assets(settings, network)] = list(settings.fails_at_m.values())
    fails_at_m[spared] = np.inf
    reached_m = np.where(water.depth_m > 0, water.depth_m + _ROUNDING_M, 0.0)
    failed = np.flatnonzero(reached_m >= fails_at_m)

    too_deep = reached_m >= settings.work_depth_m
    is_untimed = np.isnan(water.recedes_h)
    lasts_h = np.where(too_deep, np.where(is_untimed, settings.recedes_h, water.recedes_h), 0.0)
    junction_stations = stations[network.tree.parent[stations] >= 0]
    is_junction_station = np.isin(failed, junction_stations)
    repair_h = np.where(is_junction_station, substation_repair_h, np.nan)
    timed_as = np.where(is_junction_station, network.tree.order[0], failed)
    notes = (
        *water.notes,
        *_failure_notes(water, network, settings, failed, stations, equipment),
        *_access_notes(settings, too_deep, is_untimed),
    )
    if is_junction_station.any():
        text = (
            "A flooded substation that is a junction takes exactly the mean of "
            "crews.substation_repair_h, and its materials are priced as a span's."
        )
        notes += (assumed(text),)
    return Flood(water.depth_m, lasts_h, failed, repair_h, settings.arrives_h, notes, timed_as)


def _named_assets(settings: FloodSettings, network: Network) -> list[int]:
    unknown = [name for name in settings.fails_at_m if name not in network.asset_of]
    refuse(
        key_problem(
            "flood.fails_at_m",
            f'"{name}" is not a node or a span. '
            + (did_you_mean(name, network.asset_ids, len(unknown)) or "Correct the id."),
        )
        for name in unknown
    )
    return [network.asset_of[name] for name in settings.fails_at_m]


def _threshold(settings: FloodSettings, key: str) -> str:
    """Return a threshold in words, with its key and where it comes from."""
    depth_m = getattr(settings, key)
    is_default = depth_m == FloodSettings.model_fields[key].default
    return f"{depth_m:.3g} m (flood.{key}: {_BASIS[key] if is_default else 'your own'})"


def _failure_notes(
    water: Water,
    network: Network,
    settings: FloodSettings,
    failed: Ints,
    stations: Ints,
    equipment: Ints,
) -> Iterator[Note]:
    if not water.depth_m.any():
        yield warning("The flood reaches no part of the network. Check flood.path.")
        return
    groups = (
        (stations, "substation", "substation_depth_m"),
        (equipment, "pad-mounted unit", "equipment_depth_m"),
    )
    own = ", unless flood.fails_at_m gives another depth" if settings.fails_at_m else ""
    for assets, noun, key in groups:
        if len(assets):
            yield assumed(
                f"The flood breaks {np.isin(assets, failed).sum():,} of "
                f"{counted(len(assets), noun)}, whose deepest water is "
                f"{water.depth_m[assets].max():.3g} m. They fail at "
                f"{_threshold(settings, key)}{own}."
            )
    yield assumed(
        "Water breaks only substations, junctions on cable alone with a load or a device, and "
        "what flood.fails_at_m names. Poles, towers and cable stand in any depth, and waves, "
        "scour and flooded homes are left out."
    )
    nodes = network.nodes
    doubtful = (nodes["kind"] == "pole").to_numpy() & _on_cable_alone(network)
    doubtful &= water.depth_m[: len(nodes)] >= settings.equipment_depth_m
    if ids := [name for name in nodes["id"][doubtful] if name not in settings.fails_at_m]:
        yield warning(
            f"The flood spares {listed(ids, most=4)}, which count as poles though only cable "
            'reaches them. If they are pad-mounted equipment, give them the kind "junction".'
        )


def _access_notes(settings: FloodSettings, too_deep: Bools, is_untimed: Bools) -> Iterator[Note]:
    if too_deep.any():
        yield assumed(
            f"Repairs wait for the water to recede at {too_deep.sum():,} of {len(too_deep):,} "
            f"nodes and spans, where it reaches {_threshold(settings, 'work_depth_m')}. Driving, "
            "patrols and switching are not held up."
        )
    is_default = settings.recedes_h == FloodSettings.model_fields["recedes_h"].default
    if (untimed := int((too_deep & is_untimed).sum())) and is_default:
        yield assumed(
            f"The water stays for {settings.recedes_h:g} h at {untimed:,} of them. Give your own "
            "time in flood.recedes_h, or in a column recedes_h."
        )
    elif not untimed and not is_default:
        yield warning(
            f"flood.recedes_h = {settings.recedes_h:g} has no effect: it needs deep water whose "
            "time no file gives."
        )
