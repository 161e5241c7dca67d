"""Reduce a power-flow model to one radial branch between each pair of primary buses.

Each step changes the feeder in place, and adds to its notes what it assumed.
"""

import heapq
from collections import defaultdict
from dataclasses import replace
from itertools import count

import networkx as nx

from resim.core.errors import assumed, warning
from resim.core.text import counted, listed
from resim.network.feeder import Branch, Feeder
from resim.network.feeder_ratings import Electrical, in_parallel
from resim.network.settings import GIVE_CUSTOMERS
from resim.network.tables import TRIPPING_DEVICES

_STRONGEST_FIRST = (*TRIPPING_DEVICES, "switch", "")

_LEAST_PRIMARY_SHARE = 0.05  # With less of its length above 1 kV, a model is of a low-voltage grid.

_PhaseNodes = dict[str, dict[int, str]]
"""For each bus, the node that holds each of its phases."""

_GRID = ("grid",)  # Joins the sources, and cannot be a bus's name.

_PHASES = (1, 2, 3)

_PREMISES_PER_TRANSFORMER = 1.2  # With more, the model draws each customer's own service.

_LARGEST_PREMISES_KW = 500.0  # A low-voltage bus with more load is not counted as one customer.


def reduce_to_primary(feeder: Feeder) -> None:
    """Take every step below, for a model that gives its branches' phases."""
    merge_parallel(feeder)
    join_open_pairs(feeder)
    split_phase_loops(feeder)
    if all(load.customers is None for load in feeder.loads):
        count_premises(feeder)
    fold_secondaries(feeder)


def merge_parallel(feeder: Feeder) -> None:
    """Make one branch of those that join the same two buses, such as a bank of regulators."""
    bundles = defaultdict(list)
    for branch in feeder.branches:
        if branch.start != branch.end:
            bundles[frozenset((branch.start, branch.end))].append(branch)
    feeder.branches = [_merged(bundle) for bundle in bundles.values()]
    if count := sum(len(bundle) > 1 for bundle in bundles.values()):
        text = f"Elements in parallel are one span at {counted(count, 'pair')} of buses."
        feeder.notes.append(assumed(text))
    _merge_parallel_links(feeder)


def _merge_parallel_links(feeder: Feeder) -> None:
    """Keep one way through equipment in parallel, such as transformers with their own switches."""
    joined = nx.utils.UnionFind()
    spare = {}
    links = [branch for branch in feeder.branches if branch.closed and branch.is_link]
    for link in sorted(
        links, key=lambda link: (not link.from_substation, _STRONGEST_FIRST.index(link.device))
    ):
        if joined[link.start] == joined[link.end]:
            spare[link.id] = link.line
        joined.union(link.start, link.end)
    if spare:
        # The way that is kept stands for them all, so its own rating and impedance do not hold.
        graph = nx.Graph((link.start, link.end) for link in links)
        alone = set(map(frozenset, nx.bridges(graph)))
        shared = {link.id for link in links if frozenset((link.start, link.end)) not in alone}
        feeder.branches = [
            replace(branch, electrical=Electrical()) if branch.id in shared else branch
            for branch in feeder.branches
            if branch.id not in spare
        ]
        names = listed([*spare.values()])
        text = f"Left out, as other equipment in the same place is in parallel: {names}."
        feeder.notes.append(assumed(text))


def _merged(bundle: list[Branch]) -> Branch:
    """Return the one branch that stands for several between the same two buses."""
    if len(bundle) == 1:
        return bundle[0]
    # An open switch beside a closed element is its bypass, and could not feed anything else.
    used = [branch for branch in bundle if branch.closed] or bundle[:1]
    first = min(used, key=lambda branch: (branch.underground, -branch.length_m))
    alike = [branch for branch in used if branch.underground == first.underground]
    conductors, diameter_mm = _wires([branch.starting_at(first.start) for branch in alike])
    phases = frozenset().union(*(branch.starting_at(first.start).phases for branch in used))
    phase_count = len({near for near, _ in phases}) or first.electrical.phase_count
    return replace(
        first,
        device=min((branch.device for branch in used), key=_STRONGEST_FIRST.index),
        conductors=conductors or None,
        diameter_mm=diameter_mm,
        phases=phases,
        electrical=in_parallel([branch.electrical for branch in used], phase_count),
    )


def _wires(lines: list[Branch]) -> tuple[int, float | None]:
    """Return the number of wires of lines that share their poles, and their mean diameter."""
    count = sum(line.conductors or 0 for line in lines)
    phases = [near for line in lines for near, _ in line.phases]
    if len(phases) == len(set(phases)):
        # One circuit that is drawn as a line for each phase has a single neutral.
        neutrals = [(line.conductors or 0) - len(line.phases) for line in lines if line.phases]
        neutrals = [number for number in neutrals if number > 0]
        count -= sum(neutrals) - max(neutrals, default=0)
    sizes = [(line.diameter_mm, line.conductors or 1) for line in lines if line.diameter_mm]
    total_mm = sum(diameter_mm * wires for diameter_mm, wires in sizes)
    return count, total_mm / sum(wires for _, wires in sizes) if sizes else None


def fold_secondaries(feeder: Feeder) -> None:
    """Move the load on each low-voltage secondary to its transformer's bus, and drop its lines.

    A secondary stays if it has a source, no transformer, or transformers at several buses.
    """
    low = feeder.is_low_voltage
    total_m = sum(branch.length_m for branch in feeder.branches)
    secondary_m = sum(b.length_m for b in feeder.branches if low(b.start) and low(b.end))
    if secondary_m > (1 - _LEAST_PRIMARY_SHARE) * total_m:
        text = "Nearly all of the lines are below 1 kV, so they are kept as the network."
        feeder.notes.append(assumed(text))
        return
    graph = nx.Graph((b.start, b.end) for b in feeder.branches if b.closed)
    home: dict[str, str] = {}
    service: dict[str, str] = {}  # The bus that stands for each bus's secondary.
    for secondary in nx.connected_components(graph.subgraph(filter(low, graph)).copy()):
        primary = {other for bus in secondary for other in graph[bus]} - secondary
        if len(primary) == 1 and secondary.isdisjoint(feeder.sources):
            home |= dict.fromkeys(secondary, primary.pop())
            service |= dict.fromkeys(secondary, min(secondary))
    folded = [b for b in feeder.branches if b.start in home or b.end in home]
    feeder.branches = [b for b in feeder.branches if b.start not in home and b.end not in home]
    # A secondary numbers its own legs, so its loads take the phases of their transformer.
    phases: dict[str, frozenset[int]] = defaultdict(frozenset)
    for branch in folded:
        for bus, far in ((branch.start, branch.end), (branch.end, branch.start)):
            if bus not in home:
                phases[service[far]] |= {near for near, _ in branch.starting_at(bus).phases}
    feeder.loads = [
        replace(load, bus=home[load.bus], phases=phases[service[load.bus]])
        if load.bus in home
        else load
        for load in feeder.loads
    ]
    if drops := [branch.length_m for branch in folded if not branch.is_link]:
        feeder.notes.append(
            assumed(
                f"{counted(len(drops), 'service line')} below 1 kV ({sum(drops) / 1e3:,.1f} km) "
                "cannot fail: their load is at their transformer's node."
            )
        )


def join_open_pairs(feeder: Feeder) -> None:
    """Leave one opening where a tie is drawn as an open switch and an open line in a row."""
    in_use = {*feeder.sources, *(load.bus for load in feeder.loads)}
    closed = set()
    for bus, branches in feeder.branches_at().items():
        still_open = [b for b in branches if not b.closed and b.id not in closed]
        if len(branches) == len(still_open) == 2 and bus not in in_use:
            spare = min(still_open, key=lambda branch: (bool(branch.device), branch.length_m))
            if spare.is_link:
                closed.add(spare.id)
    feeder.branches = [replace(b, state="closed") if b.id in closed else b for b in feeder.branches]


def split_phase_loops(feeder: Feeder) -> None:
    """Split the buses of each ring in which every phase is radial. Real loops are left alone.

    Where a bus takes one phase from one side and another from the other, the buses form a ring
    though no conductor does. Such a bus becomes one node for each way in.
    """
    graph = nx.Graph((b.start, b.end, {"branch": b}) for b in feeder.branches if b.closed)
    graph.add_edges_from((_GRID, source) for source in feeder.sources)
    if nx.is_forest(graph):
        return
    rank = {bus: place for place, (bus, _) in enumerate(feeder.walk())}
    graph.remove_edges_from(list(nx.bridges(graph)))
    parts: _PhaseNodes = {}
    replaced, copies = set(), []
    for ring in nx.connected_components(graph):
        if len(ring) == 1 or _GRID in ring:
            continue
        if traced := _trace_phases(graph, min(ring, key=rank.__getitem__), len(ring)):
            ring_parts, ring_branches = traced
            parts |= ring_parts
            copies += ring_branches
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


def _trace_phases(
    graph: nx.Graph, entry: str, size: int
) -> tuple[_PhaseNodes, list[Branch]] | None:
    """Follow each phase from a ring's entry. Return None if one meets itself or a bus is dead."""
    parts: _PhaseNodes = defaultdict(dict, {entry: dict.fromkeys(_PHASES, entry)})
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
        name = branch.id + suffix if again else branch.id
        copies.append(replace(branch, id=name, start=start, end=end))
        leave(bus, end)
    return (dict(parts), copies) if len(parts) == size else None


def count_premises(feeder: Feeder) -> None:
    """Count a customer at each low-voltage bus with load, if transformers serve several each."""
    low = feeder.is_low_voltage
    bus_kw: dict[str, float] = defaultdict(float)
    for load in feeder.loads:
        bus_kw[load.bus] += load.kw
    premises = {bus for bus, kw in bus_kw.items() if low(bus) and kw <= _LARGEST_PREMISES_KW}
    transformers = sum(low(branch.start) != low(branch.end) for branch in feeder.branches)
    if not transformers or len(premises) < _PREMISES_PER_TRANSFORMER * transformers:
        return
    counted_buses = set()
    for place, load in enumerate(feeder.loads):
        if load.bus in premises:
            customers = 0.0 if load.bus in counted_buses else 1.0
            feeder.loads[place] = replace(load, customers=customers)
            counted_buses.add(load.bus)
    feeder.notes.append(
        assumed(
            f"The model counts no customers but draws their services, so each of {len(premises):,} "
            f"low-voltage buses with load is one.{GIVE_CUSTOMERS}"
        )
    )
