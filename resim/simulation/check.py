"""Check a scenario without running it: read every input, and gather every assumption."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.core.needs import Situation
from resim.core.settings import Settings, own_keys
from resim.core.text import counted
from resim.core.units import M_PER_KM
from resim.core.validation import idle_key_notes
from resim.damage.sources import DamageSource, StormDamage
from resim.damage.unfound import PartlyKnownDamage
from resim.network.model import Network
from resim.network.oddities import oddities
from resim.network.tables import TRIPPING_DEVICES
from resim.scenario.model import Scenario, keys_from_profile
from resim.simulation.model import Simulation
from resim.simulation.plugins import Plugins
from resim.simulation.stages import scenario_network

StudyCheck = Callable[[Scenario], Iterable[Note]]
"""Reads the inputs of a study that has a table of its own, and returns what it would assume."""

_STORM_KEYS = ("fragility", "correlation")
_RUN_KEYS = ("replicates", "horizon_h", "quality", "crews")


@dataclass(frozen=True, eq=False)
class Checked:
    """A valid scenario, described.

    Attributes:
        studies: The commands that it is ready for.
        network: Its network, if it has one.
        facts: Pairs of a subject and a phrase, on the network and the storm.
        defaults: The ``key``, ``value``, ``unit`` and ``meaning`` of each key left at its default.
        oddities: What is unusual in the network.
        notes: What its studies would assume, and warn of.
    """

    studies: tuple[str, ...]
    network: Network | None
    facts: tuple[tuple[str, str], ...]
    defaults: pd.DataFrame
    oddities: tuple[str, ...]
    notes: tuple[Note, ...]


class _Default(NamedTuple):
    key: str
    value: object
    unit: str
    meaning: str


def check(scenario: Scenario, study_checks: Mapping[str, StudyCheck]) -> Checked:
    """Set up every study that a scenario has the tables for, and describe it.

    Raises:
        InputError: With the problems of all of them.
    """
    network, studies = None, []
    facts: list[tuple[str, str]] = []
    notes: list[Note] = []
    problems: list[Problem] = []
    situations: list[Situation] = []
    has_damage = any((scenario.hazard, scenario.damage, scenario.flood))
    others = [name for name in study_checks if getattr(scenario, name) is not None]
    try:
        simulation = Simulation(scenario) if has_damage and scenario.network else None
        if scenario.network is not None or not others:
            network = simulation.network if simulation else scenario_network(scenario)
            facts += _network_facts(network)
            notes += network.notes
        if simulation:
            facts += _causes_of_damage(simulation)
            notes += simulation.notes
            studies += ["run", "compare", "crews"]
            situations.append(simulation.situation("run"))
            if scenario.hazard is not None and scenario.damage is None:
                studies.append("harden")
                situations.append(simulation.situation("harden"))
        elif not others:
            notes.append(warning("To run, the scenario needs a [hazard] or a [damage] table."))
    except InputError as error:
        problems += error.problems
    for name in others:
        try:
            notes += study_checks[name](scenario)
        except InputError as error:
            problems += error.problems
    refuse(dict.fromkeys(problems))
    _, rerun_notes = Plugins().recorded_in(scenario)
    notes += rerun_notes
    notes += idle_key_notes(scenario, *situations, *_own_situations(scenario, network))

    unused: list[str] = []
    if scenario.hazard is None:
        unused += _STORM_KEYS
    if "run" not in studies:
        unused += _RUN_KEYS
    if scenario.crews.workforce == "typical":
        unused.append("crews.count")
    defaults = [
        row
        for row in _defaults(scenario, "", keys_from_profile(scenario))
        if row.key not in unused and row.key.split(".")[0] not in unused
    ]
    return Checked(
        studies=(*studies, *others),
        network=network,
        facts=tuple(facts),
        defaults=pd.DataFrame(defaults, columns=_Default._fields),
        oddities=() if network is None else oddities(network),
        notes=tuple(dict.fromkeys(notes)),
    )


def lifecycle_situation(network: Network | None) -> Situation:
    """Return the situation of a lifecycle, in which only poles fail, and all at one instant."""
    poles = None if network is None else np.flatnonzero(network.nodes["kind"] == "pole")
    return Situation("lifecycle", network, at_risk=poles, storm_moves=False)


def _own_situations(scenario: Scenario, network: Network | None) -> Iterator[Situation]:
    """Yield the situation of each study that has a table of its own in the scenario."""
    if scenario.calibrate is not None:
        yield Situation("calibrate", network)
    if scenario.lifecycle is not None:
        yield lifecycle_situation(network)
    if scenario.tower is not None:
        yield Situation("tower")
        yield Situation("tower --calibrate")
        yield Situation("tower --validate")


def _defaults(
    table: Settings, prefix: str, from_profile: tuple[str, ...], given: bool = True
) -> Iterator[_Default]:
    """Yield each key of a table, and of the tables in it, that was left at its default."""
    for name, key in zip(type(table).model_fields, own_keys(type(table), prefix), strict=True):
        value = getattr(table, name)
        is_set = given and name in table.model_fields_set and key.name not in from_profile
        if isinstance(value, Settings):
            # What reading a network assumed is in its notes, which skip the keys of other formats.
            if key.name != "network":
                yield from _defaults(value, f"{key.name}.", from_profile, is_set)
        elif not is_set and value not in (None, (), [], {}):
            extra = key.field.json_schema_extra
            unit = str(extra.get("unit", "")) if isinstance(extra, dict) else ""
            yield _Default(key.name, value, unit, key.field.description or "")


def _network_facts(network: Network) -> Iterator[tuple[str, str]]:
    nodes, spans = network.nodes, network.spans
    poles = nodes[nodes["kind"] == "pole"]
    yield "Nodes", _counts_text(nodes["kind"])
    closed = spans[spans["device"] != "tie"]
    overhead_m = closed["length_m"][~closed["underground"]]
    cable_km = closed["length_m"][closed["underground"]].sum() / M_PER_KM
    overhead_km = overhead_m.sum() / M_PER_KM
    yield "Lines", f"{overhead_km:,.1f} km overhead, {cable_km:,.1f} km underground"
    yield "Overhead spans", _range_text(overhead_m, "m")
    yield "Devices", _counts_text(spans["device"][spans["device"] != ""])
    critical = int(nodes["customers"][nodes["priority"] > 0].sum())
    everyone = counted(int(nodes["customers"].sum()), "customer")
    yield "Demand", f"{everyone} ({critical:,} critical), {nodes['load_kw'].sum():,.0f} kW"
    zones = network.zones
    customers = pd.Series(zones.total(nodes["customers"].to_numpy())[zones.parent >= 0])
    count = int(spans["device"].isin(TRIPPING_DEVICES).sum())
    yield "Protection zones", f"{count:,}, holding {_range_text(customers, 'customers')}"
    if len(poles):
        yield "Pole materials", _shares_text(poles["material"])
        yield "Pole classes", _shares_text(poles["pole_class"])
        yield "Pole lengths", _range_text(poles["length_m"], "m")
        yield "Pole ages", _range_text(poles["age_years"], "years")
    wide_km, tall_km = np.ptp(nodes[["x_m", "y_m"]].to_numpy(), axis=0) / M_PER_KM
    place = "in local coordinates"
    if network.on_map:
        place = f"around lon {nodes['lon'].median():.4f}, lat {nodes['lat'].median():.4f}"
    yield "Extent", f"{wide_km:,.1f} by {tall_km:,.1f} km, {place}"


def _causes_of_damage(simulation: Simulation) -> Iterator[tuple[str, str]]:
    if simulation.scenario.hazard or simulation.scenario.damage:
        yield from _damage_facts(simulation.replicator.damage)
    if flood := simulation.replicator.flood:
        deepest = f"up to {flood.depth_m.max():.3g} m deep"
        yield "Flood", f"{deepest}, with {counted(len(flood.failed), 'fault')}"


def _damage_facts(damage: DamageSource) -> Iterator[tuple[str, str]]:
    if isinstance(damage, PartlyKnownDamage):
        yield from _damage_facts(damage.known)
        yield "Damage not yet found", f"about {damage.expected_unlisted:,.1f} assets"
        yield "Peak gusts", _range_text(pd.Series(damage.severity.storm.first.peak_gust_ms), "m/s")
        return
    if not isinstance(damage, StormDamage):
        yield "Known damage", counted(len(damage.at_risk), "fault")
        return
    storm = " of the first storm" if damage.storms.varies else ""
    yield f"Peak gusts{storm}", _range_text(pd.Series(damage.first.peak_gust_ms), "m/s")
    expected = damage.under_law(damage.first).exposure.expected_faults.sum()
    text = f"{expected:,.1f} among {counted(len(damage.at_risk), 'asset')}"
    if damage.law is not None:
        text += ", at the fault law's median error"
    yield f"Expected failures{storm}", text


def _counts_text(values: pd.Series) -> str:
    counts = values.value_counts().items()
    plurals = {"switch": "switches"}
    return (
        ", ".join(counted(count, name, plurals.get(name, "")) for name, count in counts) or "none"
    )


def _shares_text(values: pd.Series) -> str:
    shares = values.value_counts(normalize=True)
    shown = [f"{name} ({share:.0%})" for name, share in shares.iloc[:8].items()]
    return ", ".join(shown) + (f" and {len(shares) - 8:,} more" if len(shares) > 8 else "")


def _range_text(values: pd.Series, unit: str) -> str:
    if values.isna().all():
        return "none given"
    low, middle, high = (f"{round(value, 1):,.10g}" for value in values.quantile([0, 0.5, 1]))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}, median {middle}"
