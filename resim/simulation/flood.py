"""A flood in a simulation: how it joins the other damage, and what users must be told of that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, assumed, key_problem, warning
from resim.core.text import listed
from resim.damage.flood import Flood, Water, build_flood, substations
from resim.damage.sources import Damage, DamageSource
from resim.network.model import Network
from resim.readers.damage import DamageList
from resim.restoration.backup import BACKUP_COLUMNS
from resim.restoration.settings import SubstationRepair
from resim.restoration.system import System
from resim.restoration.water import HighWater
from resim.scenario.model import Scenario


def scenario_flood(
    scenario: Scenario, network: Network, water: Water, found: DamageList | None
) -> Flood:
    """Return a scenario's flood, given its water and any list of damage."""
    settings = scenario.flood
    assert settings is not None
    spared = np.empty(0, np.int64)
    if found is not None and not settings.arrives_h:  # The list was made after the water came.
        spared = np.append(found.repaired, found.sound)
    return build_flood(water, network, settings, scenario.crews.substation_repair_h.mean, spared)


def refuse_many_storms(damage: DamageSource) -> None:
    """Refuse to put one flood into every storm of a climate, however weak or far away."""
    if damage.storms_per_year is not None:
        message = (
            'One flood cannot stand for every storm of hazard.kind = "seasons". Run it with the '
            "storm that causes it, or remove [flood]."
        )
        raise InputError(key_problem("flood.path", message))


def flooded(flood: Flood, system: System, damage: Damage) -> tuple[System, Damage]:
    """Return one replicate's system with the high water, and its damage with the flood's."""
    arrives_h = flood.arrival_h(damage.exposure)
    return (
        replace(system, high_water=HighWater(arrives_h, flood.lasts_h)),
        damage._replace(faults=flood.added_to(damage.faults, arrives_h)),
    )


def with_flood_columns(
    nodes: pd.DataFrame, spans: pd.DataFrame, flood: Flood
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the result tables with each asset's water, and the failures that it makes certain."""
    broken = np.isin(np.arange(len(flood.depth_m)), flood.failed)

    def extended(table: pd.DataFrame, assets: slice) -> pd.DataFrame:
        return table.assign(
            failure_probability=table["failure_probability"].mask(broken[assets], 1.0),
            flood_depth_m=flood.depth_m[assets],
            flood_wait_h=flood.lasts_h[assets],
        )

    return extended(nodes, slice(len(nodes))), extended(spans, slice(len(nodes), None))


def flood_notes(
    flood: Flood, scenario: Scenario, network: Network, damage: DamageSource
) -> Iterator[Note]:
    """Yield what a flood assumes, by itself and beside the rest of the scenario."""
    yield from flood.notes
    if damage.storm_moves and flood.arrives_h is None:
        yield assumed(
            "The water comes with the storm's strongest gust on the network, and the time for it "
            "to recede counts from then. Set flood.arrives_h for another time."
        )
    if scenario.hazard is not None and scenario.hazard.kind == "forecast":
        yield warning(
            "Every replicate meets the same flood, even one whose storm passes far away. Compare "
            "the run with one that has no [flood]."
        )
    if scenario.damage is not None and len(flood.failed) and not flood.arrives_h:
        yield assumed(
            "What the water is deep enough to break has failed, even if the list of damage lacks "
            "it. List anything that is known to be sound as repaired, or as not damaged."
        )
    nodes = network.nodes
    backed = (nodes[BACKUP_COLUMNS] > 0).any(axis=1) & (flood.lasts_h[: len(nodes)] > 0)
    if backed.any():
        yield assumed(
            f"The backup power at {listed(nodes['id'][backed].tolist(), most=4)} stands above the "
            "water. Remove any that would flood from the nodes' table."
        )
    breaks_substation = np.isin(np.flatnonzero(substations(network)), flood.failed).any()
    if breaks_substation and scenario.crews.substation_repair_h == SubstationRepair():
        yield warning(
            f"A flooded substation is repaired in about {SubstationRepair().mean:g} h, as any "
            "other is. Some have been out for over a week. Set crews.substation_repair_h."
        )
    if scenario.crews.workforce == "typical" and breaks_substation:
        yield warning(
            "The typical workforce was fitted to damage by wind, and counts a flooded substation "
            "as one fault like any other. On a small network that is a fraction of a crew, which "
            "may take weeks over it. Give your own crews.count."
        )
