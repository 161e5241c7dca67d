"""What an OpenDSS line is, and the loops that exist only because a bus stands for all phases.

Where a bus takes one phase from one side and another from the other, the buses form a ring though
no conductor does. Such a bus becomes one node for each way in.
"""

import heapq
import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import count

import networkx as nx

from resim.core.errors import warning
from resim.core.text import listed
from resim.readers.networks.feeder import Branch, Feeder, named_as_cable
from resim.readers.networks.opendss.records import Line
from resim.readers.networks.opendss.worker import M_PER_UNIT

_DEVICE_NAMES = {
    "recloser": re.compile(r"reclos"),
    "sectionalizer": re.compile(r"sectionali[sz]er"),
    "breaker": re.compile(r"breaker|(?<![a-z])(brk|bkr|brkr|cb)(?![a-z])"),
    "fuse": re.compile(r"(?<!re)(?<!un)fuse"),
    "switch": re.compile(r"switch|(?<![a-z])sw(?![a-z])"),
}
_LONGEST_DEVICE_M = 15.0
_JUMPER_OHM = 0.005  # A line with less impedance than this only joins two buses.
_CABLE_SURGE_OHM = 150.0  # Overhead lines have 300 to 700 Ω, and cables under about 110 Ω.
_LEAST_CABLE_NF_PER_KM = 25.0  # Overhead lines have about 10.
_DEFAULT_NF = (2.8, 3.4)  # What OpenDSS supplies, per any unit, for several phases and for one.

_Parts = dict[str, dict[int, str]]
"""For each bus, the node that holds each of its phases."""
_GRID = ("grid",)  # Joins the sources, and cannot be a bus's name.
_PHASES = (1, 2, 3)


def length_m(line: Line, default_units: str | None) -> float | None:
    """Return a line's length, which is 0 for a switch or jumper; None if its unit is unknown."""
    if line.is_switch and line.length <= 0.001:  # switch=y resets the length, whatever the unit.
        return 0.0
    coded = bool(line.construction.name)
    if not (coded or line.length_is_stated):
        return 0.0
    if units := line.units or line.construction.units:
        is_stand_in = line.is_switch and not line.units
        return 0.0 if is_stand_in else abs(line.length) * M_PER_UNIT[units]
    if line.is_switch or line.length <= 0.001 or not line.length_is_stated:
        return 0.0
    impedance_ohm = math.hypot(line.resistance_ohm, line.reactance_ohm) * line.length
    is_jumper = line.construction.conductors is None and impedance_ohm < _JUMPER_OHM
    if default_units and (coded or not is_jumper):
        return abs(line.length) * M_PER_UNIT[default_units]
    return 0.0 if is_jumper else None


def lacks_length(line: Line) -> bool:
    """Return whether a line has an impedance too large for a jumper, but no length."""
    impedance_ohm = math.hypot(line.resistance_ohm, line.reactance_ohm)
    return not (line.is_switch or line.length_is_stated) and impedance_ohm >= _JUMPER_OHM


def is_cable(name: str, line: Line, metres: float, frequency_hz: float) -> bool:
    """Judge by the line's type or wires, then by names, and last by its surge impedance."""
    construction = line.construction
    if line.typed_as_cable or construction.cable:
        return True
    for verdict in (named_as_cable(construction.name), named_as_cable(name), construction.cable):
        if verdict is not None:
            return verdict
    if line.capacitance_nf <= 0 or line.reactance_ohm <= 0 or metres == 0:
        return False
    m_per_unit = metres / abs(line.length)
    nf_per_code_unit = line.capacitance_nf * M_PER_UNIT.get(construction.units, m_per_unit)
    if any(math.isclose(nf_per_code_unit / m_per_unit, nf, rel_tol=1e-3) for nf in _DEFAULT_NF):
        return False
    henry = line.reactance_ohm / (math.tau * frequency_hz)
    surge_ohm = math.sqrt(henry / (line.capacitance_nf * 1e-9))
    nf_per_km = 1e3 * line.capacitance_nf / m_per_unit
    return surge_ohm < _CABLE_SURGE_OHM and nf_per_km > _LEAST_CABLE_NF_PER_KM


def named_device(name: str, line: Line, metres: float) -> str:
    """Return the device that a short line stands for, or "" if none."""
    if metres <= _LONGEST_DEVICE_M or line.is_switch:
        for text in (name, line.construction.name):
            for device, pattern in _DEVICE_NAMES.items():
                if pattern.search(text):
                    return device
    return "switch" if line.is_switch else ""


def split_phase_loops(feeder: Feeder) -> None:
    """Split the buses of each ring in which every phase is radial. Real loops are left alone."""
    graph = nx.Graph((b.start, b.end, {"branch": b}) for b in feeder.branches if b.closed)
    graph.add_edges_from((_GRID, source) for source in feeder.sources)
    if nx.is_forest(graph):
        return
    rank = {bus: place for place, (bus, _) in enumerate(feeder.walk())}
    graph.remove_edges_from(list(nx.bridges(graph)))
    parts: _Parts = {}
    replaced, copies = set(), []
    for ring in nx.connected_components(graph):
        if len(ring) == 1 or _GRID in ring:
            continue
        if traced := _trace(graph, min(ring, key=rank.__getitem__), len(ring)):
            parts |= traced[0]
            copies += traced[1]
            replaced |= {branch.id for *_, branch in graph.edges(ring, data="branch")}
    if not parts:
        return

    def node(bus: str, phases: list[int]) -> str:
        holders = [parts[bus][phase] for phase in sorted(phases) if phase in parts.get(bus, ())]
        return max(holders, key=holders.count, default=bus)

    feeder.branches = copies + [
        replace(
            branch,
            start=node(branch.start, [near for near, _ in branch.phases]),
            end=node(branch.end, [far for _, far in branch.phases]),
        )
        for branch in feeder.branches
        if branch.id not in replaced
    ]
    feeder.loads = [replace(load, bus=node(load.bus, [*load.phases])) for load in feeder.loads]
    split = sorted(bus for bus, holders in parts.items() if len(set(holders.values())) > 1)
    for bus in split:
        if bus in feeder.points:
            feeder.points |= dict.fromkeys(parts[bus].values(), feeder.points[bus])
        if bus in feeder.kv:
            feeder.kv |= dict.fromkeys(parts[bus].values(), feeder.kv[bus])
    if split:
        feeder.notes.append(
            warning(
                f"The phases of {listed(split)} arrive by different routes, so each route has its "
                "own node there. What uses several phases depends on one of those routes only."
            )
        )


def _trace(graph: nx.Graph, entry: str, size: int) -> tuple[_Parts, list[Branch]] | None:
    """Follow each phase from a ring's entry. Return None if one meets itself or a bus is dead."""
    parts: _Parts = defaultdict(dict, {entry: dict.fromkeys(_PHASES, entry)})
    used: dict[str, set[tuple[int, int]]] = defaultdict(set)
    copies: list[Branch] = []
    order = count()
    waiting: list[tuple[int, int, str, Branch]] = []

    def leave(bus: str, node: str) -> None:
        for *_, branch in graph.edges(bus, data="branch"):
            turned = branch.starting_at(bus)
            live = frozenset(pair for pair in turned.phases if parts[bus].get(pair[0]) == node)
            if live := live - {(near, far) for far, near in used[f"{branch.id}>{bus}"]}:
                # The route with the most phases goes first, and keeps the bus's own name.
                heapq.heappush(
                    waiting, (-len(live), next(order), node, replace(turned, phases=live))
                )

    leave(entry, entry)
    while waiting:
        *_, start, branch = heapq.heappop(waiting)
        bus, arriving = branch.end, sorted({far for _, far in branch.phases})
        if any(phase in parts[bus] for phase in arriving):
            return None
        suffix = "".join(f".{phase}" for phase in arriving)
        end = bus + suffix if parts[bus] else bus
        again = used[f"{branch.id}>{bus}"] or used[f"{branch.id}>{branch.start}"]
        used[f"{branch.id}>{bus}"] |= branch.phases
        parts[bus] |= dict.fromkeys(arriving, end)
        copies.append(replace(branch, id=branch.id + suffix * bool(again), start=start, end=end))
        leave(bus, end)
    return (dict(parts), copies) if len(parts) == size else None
