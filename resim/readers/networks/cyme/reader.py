"""Read CYME's ASCII export as network tables."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from resim.core.errors import Note, assumed, refuse, warning
from resim.core.text import counted, listed
from resim.network.cable import named_as_cable
from resim.network.feeder import (
    LOW_VOLTAGE_KV,
    Branch,
    Feeder,
    cable_notes,
    chosen_as_cable,
    feeds_feeders,
)
from resim.network.feeder_layout import find_scale
from resim.network.feeder_ratings import line_electrical
from resim.network.feeder_reduction import reduce_to_primary
from resim.network.feeder_tables import feeder_tables
from resim.network.settings import NetworkSettings, option
from resim.network.tables import NetworkTables
from resim.readers.networks.cyme.equipment import Equipment
from resim.readers.networks.cyme.export import DEVICES, Export, Row, is_setting
from resim.readers.networks.cyme.files import read_export
from resim.readers.networks.cyme.loads import add_loads
from resim.readers.networks.cyme.sections import (
    Nodes,
    Part,
    Section,
    branches_of,
    read_sections,
)

# These are the kinds of node at which power may enter, the surest last.
_FEEDER_HEAD, _OTHER_HEAD, _SOURCE = range(3)
_ONE_LEVEL = 1.2  # Voltages within this factor are those of one level.


class _Head(NamedTuple):
    """A node at which power may enter. Its ``kv`` is 0 if the export gives none."""

    standing: int
    kv: float


_Heads = dict[str, _Head]


def read_cyme(path: Path, settings: NetworkSettings) -> NetworkTables:
    """Return the tables of the export in a folder, or of the one that a file is part of."""
    export = read_export(path, settings.also)
    nodes, equipment = Nodes(export), Equipment(export)
    sections = read_sections(export, nodes, equipment, settings)
    notes = [*export.notes, *_stray_rows(export, sections, settings)]
    notes += _section_notes(export, sections, settings)
    notes += _counts(export, sections)
    notes += _unknown_codes(export, equipment, settings)
    built = [
        pair for each in sections.values() for pair in branches_of(each, nodes.points, settings)
    ]
    parts = {branch.id: part for branch, part in built}
    feeder = Feeder(str(path), [], [branch for branch, _ in built], [], {}, nodes.points, notes)
    heads = _heads(export, nodes, equipment, set(feeder.buses()))
    loaded = export.sections("customerloads") & sections.keys()
    _set_normal_state(feeder, parts, heads, {b for key in loaded for b in sections[key].load_buses})
    _choose_sources(feeder, heads)
    _set_voltages(feeder, parts, heads)
    feeder.branches = [_rated(branch, parts[branch.id], feeder.kv) for branch in feeder.branches]
    add_loads(feeder, export, sections)
    reduce_to_primary(feeder)
    scale, scale_notes = find_scale(feeder, settings.crs)
    codes = {key: part.conductors.code for key, part in parts.items() if part.conductors}
    feeder.notes += scale_notes + cable_notes(feeder.branches, codes, settings)
    return feeder_tables(feeder, scale, settings.span_m)


def _stray_rows(
    export: Export, sections: dict[str, Section], settings: NetworkSettings
) -> Iterator[Note]:
    """Refuse equipment and loads on sections that the export lacks, unless islands may go."""
    tables = [table for table in export.tables if is_setting(table) or table == "customerloads"]
    rows = (row for row in export.rows(*tables) if row.has("SectionID"))
    strays = [row for row in rows if row.key("SectionID") not in sections]
    if not settings.drop_islands:
        remedy = (
            "is not under [SECTION], so a file may be cut short or belong to another export. "
            f"Export them together, or leave such rows out with {option('drop_islands')}."
        )
        refuse(row.problem("SectionID", f'"{row.text("SectionID")}" {remedy}') for row in strays)
    if strays:
        names = listed(list(dict.fromkeys(row.text("SectionID") for row in strays)), most=3)
        rows_left = counted(len(strays), "row")
        yield warning(f"Left out, as their sections are missing: {rows_left} of {names}.")


def _section_notes(
    export: Export, sections: dict[str, Section], settings: NetworkSettings
) -> Iterator[Note]:
    units = {export.units.get(row.format.source, "") for row in export.rows("section")}
    if settings.line_units and units - {"", settings.line_units}:
        yield warning(
            f"Lengths are in {settings.line_units} as given, though the file says otherwise."
        )
    elif "ft" in units:
        yield assumed(
            f"Lengths are in feet, as the file says [IMPERIAL]. If not, use {option('line_units')}."
        )
    tables = [table for table in export.tables if is_setting(table) or table.endswith("loads")]
    equipped = set[str]().union(*map(export.sections, tables))
    if bare := [section.name for key, section in sections.items() if key not in equipped]:
        yield warning(
            f"There is no line, device or load on {counted(len(bare), 'section')}: "
            f"{listed(bare, most=3)}. Each only joins its nodes. Are the files whole?"
        )


def _counts(export: Export, sections: dict[str, Section]) -> Iterator[Note]:
    """Give counts to compare with CYME's, since a file that is cut at a line break looks whole."""
    kinds = Counter(part.kind for section in sections.values() for part in section.parts)
    found = [counted(len(sections), "section")] + [
        counted(kinds[kind], kind, "switches" if kind == "switch" else "")
        for kind in dict.fromkeys((*DEVICES.values(), "transformer"))
        if kinds[kind]
    ]
    yield assumed(f"The export has {', '.join(found)}. If CYME shows more, a file is cut short.")
    ends = {node.upper() for section in sections.values() for node in (section.start, section.end)}
    ends |= {
        row.key("TertiaryNodeID")
        for name in export.tables
        if "winding" in name
        for row in export.rows(name)
    }
    if loose := [
        row.text("NodeID") for row in export.rows("node") if row.key("NodeID") not in ends
    ]:
        yield warning(
            f"No section meets {counted(len(loose), 'node')}: {listed(loose, most=3)}. "
            "Is the network's file whole?"
        )


def _unknown_codes(
    export: Export, equipment: Equipment, settings: NetworkSettings
) -> Iterator[Note]:
    """Warn of unbalanced lines that may be cable, as nothing but their missing matrices tells."""
    codes = {
        code: None
        for row in export.rows("overheadlineunbalancedsetting")
        if named_as_cable(code := row.text("LineCableID")) is None
        and chosen_as_cable([row.text("SectionID"), code], settings) is None
        and not equipment.find(code.upper(), "lineunbalanced")
    }
    if codes:
        yield warning(
            f"No equipment file defines {listed(list(codes))}, so their lines are overhead. Put it "
            f"in the same folder, or name any that are cable with {option('underground')}."
        )


def _heads(export: Export, nodes: Nodes, equipment: Equipment, buses: set[str]) -> _Heads:
    heads: _Heads = {}
    for table, column, standing in (
        ("source", "NodeID", _SOURCE),
        ("network=", "HeadNodeID", _OTHER_HEAD),
        ("feeder=", "HeadNodeID", _FEEDER_HEAD),
        ("sourceequivalent", "NodeID", _FEEDER_HEAD),
        ("headnodes", "NodeID", _FEEDER_HEAD),
    ):
        for row in export.rows(table):
            if (node := nodes.named(row.text(column))) in buses:
                first = heads.get(node, _Head(standing, 0.0))
                heads[node] = first._replace(kv=first.kv or max(_head_kv(row, equipment), 0.0))
    return heads


def _head_kv(row: Row, equipment: Equipment) -> float:
    """Return the voltage of a source's own row, or else that of its substation."""
    station = equipment.find(row.key("SourceID"), "substation")
    station_kv = station.optional("KVLL") if station and station.key("ID") != "DEFAULT" else 0.0
    return (
        row.optional("DesiredVoltage", "Voltage", "NominalVoltage")
        or station_kv
        or row.optional("OperatingVoltageA") * math.sqrt(3)
    )


def _closed_graph(branches: list[Branch]) -> nx.Graph:
    graph = nx.Graph((branch.start, branch.end) for branch in branches if branch.closed)
    graph.add_nodes_from(bus for branch in branches for bus in (branch.start, branch.end))
    return graph


def _set_normal_state(
    feeder: Feeder, parts: dict[str, Part], heads: _Heads, loaded: set[str]
) -> None:
    """Open the devices that are normally open though closed now, as far as that is sound.

    Many exports leave ``NStatus`` at "closed" on their ties. So the present state holds unless a
    change leaves no more loops and unfed loads.
    """
    shifted = [b for b in feeder.branches if b.closed and parts[b.id].normally_open]
    if not shifted:
        return

    def switched(close_others: bool) -> list[Branch]:
        return [
            replace(branch, state="open" if parts[branch.id].normally_open else "closed")
            if branch.device and (branch.closed or close_others)
            else branch
            for branch in feeder.branches
        ]

    def flaw_count(branches: list[Branch]) -> int:
        graph = _closed_graph(branches)
        groups = list(nx.connected_components(graph))
        loops: int = graph.number_of_edges() - len(graph) + len(groups)
        joined = sum(max(sum(bus in heads for bus in group) - 1, 0) for group in groups)
        unfed = sum(len(group & loaded) for group in groups if heads.keys().isdisjoint(group))
        return loops + joined + unfed

    best = min(switched(False), switched(True), feeder.branches, key=flaw_count)
    changed = [
        new.line for new, old in zip(best, feeder.branches, strict=True) if new.state != old.state
    ]
    if changed:
        text = f"The devices on {listed(changed)} are put in their normal state, from NStatus."
        feeder.notes.append(assumed(text))
    else:
        text = f"The devices on {listed([b.line for b in shifted])} are normally open, but stay"
        feeder.notes.append(warning(f"{text} closed as exported, since load depends on them."))
    feeder.branches = best


def _choose_sources(feeder: Feeder, heads: _Heads) -> None:
    """Make each head a source, unless it is fed from one of higher standing or voltage."""
    sources = set()
    for group in nx.connected_components(_closed_graph(feeder.branches)):
        own = {bus: heads[bus] for bus in group if bus in heads}
        top_kv = max((head.kv for head in own.values()), default=0.0)
        ranks = {
            bus: (standing == _SOURCE, standing == _SOURCE or kv * _ONE_LEVEL >= top_kv, standing)
            for bus, (standing, kv) in own.items()
        }
        sources |= {bus for bus, rank in ranks.items() if rank == max(ranks.values())}
    feeder.sources = [head for head in heads if head in sources]
    if fed := [head for head in heads if head not in sources]:
        text = f"The head nodes {listed(fed)} are fed from elsewhere, and so are not sources."
        feeder.notes.append(assumed(text))


def _set_voltages(feeder: Feeder, parts: dict[str, Part], heads: _Heads) -> None:
    """Carry each source's voltage outward, and through each transformer by its windings."""
    unrated = []
    for bus, into in feeder.walk():
        kv = feeder.kv.get(into.start, 0.0) if into else 0.0
        if into and (windings := parts[into.id].windings):
            kv = _far_kv(kv, *windings.kv[:2])
            if not kv:
                unrated.append(into.line)
        if not kv and bus in heads:
            kv = heads[bus].kv
        if kv:
            feeder.kv[bus] = kv
    if unrated:
        text = (
            f"No voltages are given for {counted(len(unrated), 'transformer')}: "
            f"{listed(unrated, most=3)}. Any lines beyond are taken as primary. "
            "Put the equipment file in the same folder."
        )
        feeder.notes.append(warning(text))


def _far_kv(near_kv: float, primary_kv: float, secondary_kv: float) -> float:
    """Return the voltage beyond a transformer, whichever of its windings faces the source."""
    if not (near_kv and primary_kv and secondary_kv):
        return secondary_kv
    rated_kv, far_kv = sorted(
        (primary_kv, secondary_kv), key=lambda kv: abs(math.log(kv / near_kv))
    )
    is_to_neutral = far_kv >= LOW_VOLTAGE_KV and 1.5 < near_kv / rated_kv < 1.9
    return far_kv * math.sqrt(3) if is_to_neutral else far_kv


def _rated(branch: Branch, part: Part, kv: dict[str, float]) -> Branch:
    low_kv, high_kv = sorted((kv.get(branch.start, 0.0), kv.get(branch.end, 0.0)))
    if part.windings:
        electrical = part.windings.electrical._replace(phase_count=len(part.phases))
        return replace(
            branch, electrical=electrical, from_substation=feeds_feeders(high_kv, low_kv)
        )
    amps = ohm = None
    if wires := part.conductors:
        amps = wires.amps
        ohm = wires.ohm_per_m * branch.length_m if wires.ohm_per_m else None
    return replace(branch, electrical=line_electrical(high_kv, len(part.phases), amps, ohm))
